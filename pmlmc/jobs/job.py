"""Running one job's function: its log, its errors, and its turn in a shared process."""

import os
import re
import sys
import threading
import time
import traceback
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from functools import cache
from pathlib import Path

from threadpoolctl import threadpool_limits

from pmlmc.cache.keys import Keys
from pmlmc.cache.lock import as_job
from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import is_combination
from pmlmc.memory import out_of_memory
from pmlmc.storage.files import Damaged, draft_of

RUN_VARIABLE = "PMLMC_RUN"

# With --force-use-threads, jobs are threads of one process. Only sampling releases Python's
# interpreter lock, and Matplotlib and imports are not safe in parallel, so all else takes turns.
_TURN = threading.Lock()


def run_folder() -> Path | None:
    """Return the scratch folder of the run that started this job. A module's jobs have none."""
    return Path(os.environ[RUN_VARIABLE]) if RUN_VARIABLE in os.environ else None


def run_job(stage: str, log: list[str], function: Callable[..., None], *arguments: object) -> None:
    """Call a rule's function, and record its stage, its CPU time and the cause of any failure."""
    began = time.thread_time()
    _record("stage", stage)
    try:
        # Samples lie at their keys, so a sample job that outlives its run can do no harm.
        lock = nullcontext() if stage == "samples" else as_job(has_run=bool(run_folder()))
        with lock, _TURN:
            _use_one_blas_thread()
            function(*arguments)
    except Exception as error:  # noqa: BLE001 (it is reported in full)
        cause = str(error)
        if isinstance(error, Damaged):
            cause = error.remove()
            _record(f"damaged-{uuid.uuid4().hex}", cause)
        elif isinstance(error, MemoryError):
            cause = out_of_memory()
        elif not isinstance(error, PmlmcError):
            cause = f"a job failed, through a fault in pmlmc\n{traceback.format_exc().rstrip()}"
        keys = next(iter(arguments), None)
        if isinstance(keys, Keys) and is_combination(keys.study.name):
            cause = f"{keys.study.name}: {cause}"
        _record(f"error-{uuid.uuid4().hex}", cause)
        _write(Path(log[0]), f"{_usage(began)}\n{cause}\n")
        print(f"pmlmc: {cause}", file=sys.stderr)
        raise PmlmcError(cause) from None
    _write(Path(log[0]), f"{_usage(began)}\n")


def is_job_log(path: Path) -> bool:
    """Return whether a job wrote this file. Snakemake's `--touch` leaves an empty one."""
    with path.open("rb") as file:
        first = file.readline()
    return not first or bool(re.search(rb"\d\.\d\d CPU seconds", first))


@contextmanager
def in_parallel() -> Iterator[None]:
    """Let other jobs of this process go on while this one solves samples."""
    _TURN.release()
    try:
        yield
    finally:
        _TURN.acquire()


@cache
def _use_one_blas_thread() -> None:
    """Limit BLAS, since jobs share the cores, and the thread count changes the rounding."""
    import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)

    threadpool_limits(1)


def _record(name: str, text: str) -> None:
    """Leave a note for the run, in a file since this job may be on another machine."""
    folder = run_folder()
    if folder and folder.is_dir():  # a job may outlive its run
        with suppress(PmlmcError), draft_of(folder / name, durable=False) as draft:
            draft.write_text(text, "utf-8")  # whole, since other jobs write the same note


def _write(path: Path, text: str) -> None:
    with suppress(OSError):  # a full disk must not bury its own message
        path.write_text(text, "utf-8")


def _usage(began: float) -> str:
    """Return this thread's CPU time since it `began`, and on Linux the process's peak memory."""
    usage = f"{time.thread_time() - began:.2f} CPU seconds"
    with suppress(OSError, IndexError):
        kilobytes = Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]
        usage += f", in a process of {int(kilobytes) // 1000} MB"
    return usage
