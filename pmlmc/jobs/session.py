"""One run at a time in a folder, and the studies of that run, frozen for its jobs.

The locks are the kernel's, so they die with their holder and a killed run needs no unlocking.
"""

import errno
import fcntl
import os
import shutil
import sys

from pmlmc.cache.archive import Archive, write_archive
from pmlmc.cache.files import DRAFTS, cannot_write
from pmlmc.cache.keys import CACHE, RESULTS
from pmlmc.errors import PmlmcError
from pmlmc.study.study import Study

FAILURES = CACHE / "logs" / "failures"
_STUDIES = CACHE / "studies.npz"


def claim_folder() -> None:
    """For as long as this process lives."""
    if _lock("run", fcntl.LOCK_EX | fcntl.LOCK_NB) is None:
        raise PmlmcError(
            f"another run is using {RESULTS.absolute()}; wait for it to end, or stop it"
        )
    if (jobs := _lock("jobs", fcntl.LOCK_EX | fcntl.LOCK_NB)) is None:
        print("Waiting for the jobs that a killed run left behind.", file=sys.stderr)
        jobs = _lock("jobs", fcntl.LOCK_EX)
    for draft in RESULTS.rglob(DRAFTS):
        draft.unlink(missing_ok=True)
    shutil.rmtree(FAILURES, ignore_errors=True)
    if jobs is not None:
        os.close(jobs)


def join_as_job() -> None:
    _lock("jobs", fcntl.LOCK_SH)


def freeze(studies: list[Study]) -> None:
    """So that editing a study during a run cannot mix two versions of it."""
    write_archive(_STUDIES, [], {study.name: study.model_dump_json() for study in studies})


def frozen_studies() -> list[Study]:
    return [Study.model_validate_json(text) for text in Archive(_STUDIES).facts.values()]


def _lock(name: str, kind: int) -> int | None:
    """A descriptor that holds the lock, or None if another process does."""
    path = CACHE / f"{name}.lock"
    try:
        CACHE.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise cannot_write(path, error) from None
    try:
        fcntl.flock(descriptor, kind)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            os.close(descriptor)
            return None
        if name == "run":
            print(
                "This file system has no locks: start only one run here at a time.", file=sys.stderr
            )
    return descriptor
