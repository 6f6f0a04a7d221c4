"""One run at a time in a folder.

The locks are the kernel's, so they die with their holder and a killed run needs no unlocking.
Some shared file systems keep a lock to one machine, and do not say so. So a run also renews a
lease, which a run on another machine watches for signs of life.

No library does this: jobs need a shared lock, which `flufl.lock` and `filelock`'s kernel locks
lack, and `flufl.lock` tells a dead holder by the clock, on which two machines may disagree.
"""

import errno
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from fcntl import LOCK_EX, LOCK_NB, LOCK_SH, flock
from itertools import count
from typing import Any

from pmlmc.errors import PmlmcError
from pmlmc.storage.files import cannot_write, read_json, sweep_drafts, write_json
from pmlmc.storage.versions import CACHE, RESULTS

LEASE = CACHE / "run.owner"
BEAT_SECONDS = 2.0
_BEATS_MISSED = 7  # by a run that counts as dead


class _InUse(PmlmcError):
    """Another run is using the folder. Its lease names the `owner`, if no lock kept us out."""

    def __init__(self, owner: dict[str, Any] | None = None) -> None:
        where = ""
        if owner:
            where = (
                f", on {owner['host']} (process {owner['pid']}), "
                "though this file system's locks hold on one node only"
            )
        super().__init__(
            f"another run is using {RESULTS.absolute()}{where}; wait for it to end, or stop it"
        )


@contextmanager
def claimed_folder() -> Iterator[list[PmlmcError]]:
    """Hold the results folder for one run, or raise an error if another run has it.

    If another run takes over, this one is interrupted, and the yielded list holds the reason.
    """
    with _locked("run", LOCK_EX | LOCK_NB) as has_locks:
        owner = _owner()
        if owner and (owner["host"] != socket.gethostname() or not has_locks):
            _wait_out(owner)
        with _leased() as losses:
            try:
                _sweep(LOCK_EX | LOCK_NB)
            except _InUse:
                print(
                    "Notice: waiting for the jobs that a killed run left behind.", file=sys.stderr
                )
                _sweep(LOCK_EX)
            yield losses


def _sweep(kind: int) -> None:
    """Remove the drafts of killed jobs, under this kind of lock against live ones."""
    with _locked("jobs", kind):
        sweep_drafts(RESULTS)


@contextmanager
def as_job(has_run: bool) -> Iterator[None]:
    """Make the next run wait for this job, in case its own run is killed.

    A job of a host workflow has no run that holds the folder, so it keeps other runs out itself.
    """
    no_other_run = nullcontext() if has_run else _locked("run", LOCK_SH | LOCK_NB)
    with no_other_run, _locked("jobs", LOCK_SH):
        yield


@contextmanager
def _locked(name: str, kind: int) -> Iterator[bool]:
    """Hold the lock of this name, and yield whether the file system has locks at all."""
    path = CACHE / f"{name}.lock"
    try:
        CACHE.mkdir(parents=True, exist_ok=True)
        file = path.open("a+")
    except OSError as error:
        raise cannot_write(path, error) from None
    with file:
        try:
            flock(file, kind)
            has_locks = True
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):
                raise _InUse from None
            has_locks = False
        yield has_locks


@contextmanager
def _leased() -> Iterator[list[PmlmcError]]:
    """Renew the lease from a thread, and interrupt this process if another run takes it."""
    own = {"format": 1, "host": socket.gethostname(), "pid": os.getpid()}
    beats = count()
    ended = threading.Event()
    losses = list[PmlmcError]()

    def renew() -> None:
        while not ended.wait(BEAT_SECONDS):
            owner = _owner()
            if owner and not own.items() <= owner.items():
                losses.append(_InUse(owner))  # two began at once, or this one was suspended
                os.kill(os.getpid(), signal.SIGINT)
                return
            with suppress(PmlmcError):  # a full disk is the jobs' to report
                write_json(LEASE, own | {"beat": next(beats)}, durable=False)

    write_json(LEASE, own | {"beat": next(beats)}, durable=False)
    heart = threading.Thread(target=renew, daemon=True)
    heart.start()
    try:
        yield losses
    finally:
        ended.set()
        heart.join()
        if not losses:
            LEASE.unlink(missing_ok=True)


def _owner() -> dict[str, Any] | None:
    """Return the host and process that the lease names, if there is one."""
    try:
        owner = read_json(LEASE)
    except PmlmcError:
        return None
    return owner if isinstance(owner, dict) and {"host", "pid"} <= owner.keys() else None


def _wait_out(owner: dict[str, Any]) -> None:
    """Watch another machine's lease, and raise an error if it is being renewed.

    Contents are compared, not dates, since the machines' clocks may differ.
    """
    print(f"Notice: checking whether the run on {owner['host']} is alive.", file=sys.stderr)
    for _ in range(4 * _BEATS_MISSED):
        time.sleep(BEAT_SECONDS / 4)
        latest = _owner()
        if not latest:
            return
        if latest != owner:
            raise _InUse(latest)
