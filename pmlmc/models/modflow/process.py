"""Running `mf6` in a scratch folder, so that neither outlives this process."""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

from pmlmc.errors import PmlmcError
from pmlmc.guard import GUARD

SCREEN = "pmlmc.screen"  # the file that takes what MODFLOW prints
_ERRORS = "pmlmc.errors"

_CLEANER = "/bin/sh", "-c", 'read _; rm -rf "$0" || rm -rf "$0"'  # it waits as the guard does
_FROM_OUTSIDE = signal.SIGKILL, signal.SIGTERM, signal.SIGINT, signal.SIGHUP
_AT_A_LIMIT = signal.SIGXCPU, signal.SIGXFSZ
_LONGEST_MESSAGE = 600


def find_executable(given: str | None, folder: Path) -> str:
    """Return the path of `mf6`: the given one, or that on the PATH or in Python's environment."""
    if given and os.sep in given:
        found = shutil.which(folder / Path(given).expanduser())
    else:
        own = os.pathsep.join(str(Path(sys.prefix, each)) for each in ("bin", "modflow6/bin"))
        found = shutil.which(given or "mf6") or shutil.which(given or "mf6", path=own)
    if not found:
        raise PmlmcError(
            f"cannot find MODFLOW 6's program `{given or 'mf6'}`; get it with `make modflow` in a "
            "clone of pmlmc, or with `conda install -c conda-forge modflow6`, and put it on the "
            "PATH or give its path as `executable` under `modflow`"
        )
    return str(Path(found).absolute())


def version_of(executable: str) -> str:
    """Return the version that `mf6` states, such as "6.6.1"."""
    with suppress(OSError, subprocess.TimeoutExpired):
        printed = subprocess.run(
            [executable, "--version"], stdin=subprocess.DEVNULL, capture_output=True, timeout=20
        ).stdout.decode(errors="replace")
        found = re.search(r"\b6\.\d.*", printed)
        if found:
            return found[0].strip()
    raise PmlmcError(f"{executable} does not answer `--version` as MODFLOW 6 does; check the path")


class Run(NamedTuple):
    """This is how one run of MODFLOW ended."""

    failure: str  # MODFLOW's own message, or "" if it succeeded
    cpu_seconds: float
    wall_seconds: float


class Scratch(NamedTuple):
    """This is a temporary folder that holds a simulation's files, for runs in turn."""

    executable: str
    folder: Path
    group: int  # of the processes that the guard kills

    def write(self, files: Iterable[tuple[str, bytes]]) -> None:
        """Write files into the folder, given as their names and contents."""
        try:
            for name, content in files:
                (self.folder / name).write_bytes(content)
        except OSError as error:
            raise self._cannot_write(str(error.strerror)) from None

    def run(self, time_limit: float | None, *arguments: str) -> Run:
        """Run MODFLOW, and return how it ended.

        An end that another machine or another day might not repeat, such as the time limit or a
        full disk, raises an error instead, so that it is never cached as a result.
        """
        began = time.monotonic()
        with (
            (self.folder / SCREEN).open("wb") as screen,
            (self.folder / _ERRORS).open("wb") as errors,
        ):
            process = subprocess.Popen(
                [self.executable, *arguments],
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=screen,
                stderr=errors,
                process_group=self.group,
                env=os.environ | {"OMP_NUM_THREADS": "1"},
            )
        timer = threading.Timer(time_limit or 0, os.killpg, (self.group, signal.SIGKILL))
        timer.daemon = True
        try:
            if time_limit:
                timer.start()
            _, status, usage = os.wait4(process.pid, 0)  # unlike Popen.wait, it gives the CPU time
        finally:
            timer.cancel()
        code = os.waitstatus_to_exitcode(status)
        process.returncode = code  # or Popen would wait for it again
        seconds = time.monotonic() - began
        if time_limit and seconds >= time_limit:
            raise PmlmcError(
                f"a MODFLOW run passed its time limit of {time_limit:.3g} s, and was stopped; if "
                "it is slow and not stuck, raise `time_limit` under `modflow`, and run again"
            )
        if -code in _FROM_OUTSIDE:
            raise PmlmcError(
                f"MODFLOW was stopped from outside ({signal.strsignal(-code)}), perhaps for lack "
                "of memory; run again"
            )
        if -code in _AT_A_LIMIT:
            raise PmlmcError(
                f"MODFLOW was stopped by the system ({signal.strsignal(-code)}); raise that limit, "
                "which `ulimit -a` shows, and run again"
            )
        printed = (self.folder / SCREEN).read_text("latin-1")
        failure = ""
        if code != 0 or "Normal termination" not in printed:
            if not shutil.disk_usage(self.folder).free:
                raise self._cannot_write("the disk is full")
            failure = _message(printed, (self.folder / _ERRORS).read_text("latin-1"), code)
        return Run(failure, usage.ru_utime + usage.ru_stime, seconds)

    def _cannot_write(self, cause: str) -> PmlmcError:
        return PmlmcError(
            f"{self.folder}: MODFLOW's scratch folder cannot be written ({cause}); free some "
            "space, or set TMPDIR to another place"
        )


@contextmanager
def scratch_folder(executable: str, files: Iterable[tuple[str, bytes]] = ()) -> Iterator[Scratch]:
    """Provide a folder with these files, given as names and contents, for runs of `executable`."""
    folder = tempfile.mkdtemp(prefix="pmlmc-modflow-")
    with (
        subprocess.Popen([*_CLEANER, folder], stdin=subprocess.PIPE, process_group=0),
        subprocess.Popen(GUARD, stdin=subprocess.PIPE, process_group=0) as guard,
    ):
        scratch = Scratch(executable, Path(folder), guard.pid)
        scratch.write(files)
        yield scratch


def _message(printed: str, errors: str, code: int) -> str:
    """Return MODFLOW's error report on one line, or else what the system said as it ended."""
    report = re.search(r"(?s)ERROR REPORT:.*", printed + errors)
    ending = signal.strsignal(-code) if code < 0 else f"exit status {code}"
    words = (
        report[0] if report else f"({ending}) {errors.partition('Backtrace')[0] or printed[-200:]}"
    )
    return " ".join(re.findall(r"[!-~]+", words))[:_LONGEST_MESSAGE]
