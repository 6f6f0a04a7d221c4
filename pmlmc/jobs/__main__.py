"""One job: `python -m pmlmc.jobs LOG STUDY JOB [ARGUMENT ...]`."""

import gc
import logging
import os
import sys
import time
from contextlib import suppress
from pathlib import Path


def main(log: str, name: str, job: str, *arguments: str) -> int:
    # Before NumPy loads. Jobs share the cores, and the thread count changes the rounding.
    for library in ("OPENBLAS", "OMP", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"
    from pmlmc.cache.stored import keys_of
    from pmlmc.errors import PmlmcError
    from pmlmc.jobs import session
    from pmlmc.jobs.tasks import JOBS

    logger = _logger(Path(log))
    try:
        session.join_as_job()
        study = next(study for study in session.frozen_studies() if study.name == name)
        JOBS[job](keys_of(study), *arguments)
    except PmlmcError as error:
        logger.error("%s: %s", name, error)
        with suppress(OSError):  # a cluster job's own output is far from the user's terminal
            session.FAILURES.mkdir(parents=True, exist_ok=True)
            (session.FAILURES / f"{job}-{os.getpid()}").write_text(f"{name}: {error}", "utf-8")
        return 1
    except Exception:
        logger.exception("%s failed, through a fault in pmlmc", job)
        return 1
    logger.info("%s: %.2f CPU seconds%s", " ".join([job, *arguments]), time.process_time(), _peak())
    return 0


def _peak() -> str:
    """From Linux's own figure, since getrusage would count Snakemake's memory too."""
    with suppress(OSError, IndexError):
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return f", {int(kilobytes) // 1000} MB"
    return ""


def _logger(log: Path) -> logging.Logger:
    """Everything goes to the log, and warnings and errors to the terminal too."""
    logging.raiseExceptions = False  # a full disk must not bury its own message
    logging.captureWarnings(True)
    with suppress(OSError):
        logging.basicConfig(filename=log, filemode="w", encoding="utf-8", format="%(message)s")
    logger, terminal = logging.getLogger("pmlmc"), logging.StreamHandler()
    terminal.setLevel(logging.WARNING)
    logger.addHandler(terminal)
    logger.setLevel(logging.INFO)
    return logger


if __name__ == "__main__":
    gc.set_threshold(200_000)  # or it scans the libraries' objects again and again as they load
    os._exit(main(*sys.argv[1:]))  # all is written and closed, and unloading Numba is slow
