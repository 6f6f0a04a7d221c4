"""One job, from its command line to its exit status."""

import logging
import os
import sys
import traceback
from contextlib import nullcontext, suppress
from importlib import import_module
from pathlib import Path

from pmlmc.cache.lock import as_job
from pmlmc.cache.stored import keys_of
from pmlmc.errors import PmlmcError
from pmlmc.jobs import news, workers
from pmlmc.jobs.frozen import frozen_studies

# The module of each job's function. A job loads only its own, which saves it up to a second.
HOMES = {
    "solve_eigenpairs": "pmlmc.jobs.inputs",
    "make_mesh": "pmlmc.jobs.inputs",
    "sample_chunk": "pmlmc.jobs.samples",
    "plan_round": "pmlmc.jobs.rounds",
    "export_mesh": "pmlmc.jobs.outputs.meshes",
    "draw_realisations": "pmlmc.jobs.outputs.realisations",
    "aggregate_estimate": "pmlmc.jobs.outputs.estimates",
    "write_tables": "pmlmc.jobs.outputs.tables",
    "draw_figures": "pmlmc.jobs.outputs.figures",
    "write_report": "pmlmc.jobs.outputs.report",
}


def run_job(log: str, name: str, cores: str, job: str, *arguments: str) -> int:
    logger = _logger(Path(log))
    workers.CORES.set(int(cores))
    try:
        # Samples lie at their keys, so a job that a killed run left behind can do no harm.
        with nullcontext() if job == "sample_chunk" else as_job():
            for study in (study for study in frozen_studies() if study.name == name):
                getattr(import_module(HOMES[job]), job)(keys_of(study), *arguments)
    except PmlmcError as error:
        logger.error("%s: %s", name, error)
        return 1
    except Exception:  # noqa: BLE001 (it is reported in full)
        logger.error("%s: %s failed, through a fault in pmlmc\n%s", name, job, _trace())
        return 1
    finally:
        with suppress(OSError):
            sys.stdout.flush()
    logger.info("%s: %.2f CPU seconds%s", job, sum(os.times()[:4]), _peak())
    return 0


def _trace() -> str:
    return traceback.format_exc().rstrip()


def _peak() -> str:
    """From Linux's own figure, since getrusage would count Snakemake's memory too."""
    with suppress(OSError, IndexError):
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        return f", {max(int(kilobytes), workers.peak_kilobytes()) // 1000} MB"
    return ""


def _logger(log: Path) -> logging.Logger:
    """Everything goes to the job's log. Warnings and errors go to Snakemake's and the user too."""
    logging.raiseExceptions = False  # a full disk must not bury its own message
    logging.captureWarnings(True)
    with suppress(OSError):
        logging.basicConfig(filename=log, filemode="w", encoding="utf-8", format="%(message)s")
    logger = logging.getLogger("pmlmc")
    for handler in logging.StreamHandler(), news.Handler():
        handler.setLevel(logging.WARNING)
        logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    return logger
