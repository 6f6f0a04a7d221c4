"""Finding the existing files that a model's mentions could stand for."""

import fnmatch
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from itertools import islice
from pathlib import Path

from pmlmc import limits
from pmlmc.models.own.mentions import Mentions, is_pattern
from pmlmc.models.own.sources import absolute, is_user_file, size_of
from pmlmc.models.own.written import RECORD

_SYSTEM = (
    *("/bin", "/dev", "/etc", "/lib", "/lib64", "/proc", "/run", "/sbin", "/sys", "/usr"),
    *("/System", "/Library", sys.prefix, sys.base_prefix),
)
_DATA_IN_SYSTEM = Path("/run/media"), Path("/usr/data"), Path("/usr/local/data")
_RUN_LOG = re.compile(r"nohup\.out|(slurm|lsf|flux)[-.].*\.(out|err)|.+\.p?[oe]\d{3,}([.-]\d+)?")
_NEVER_DATA = re.compile(
    rf"/(\.git|\.snakemake|__pycache__|results/cache|[^/]+\.(dist|egg)-info|{RECORD})(/|$)"
)


@lru_cache(maxsize=4 * limits.MODEL_FILES)
def is_data(path: Path, homes: tuple[Path, ...]) -> bool:
    """Tell whether a file or folder is the user's, and not the system's, a library's or pmlmc's.

    `homes` are the folders of the study and of its model, which may lie anywhere.
    """
    holders = [home for home in homes + _DATA_IN_SYSTEM if _lies_in(path, home)]
    for system in _SYSTEM:
        if _lies_in(path, system) and not any(_lies_in(home, system) for home in holders):
            return False
    return not _NEVER_DATA.search(str(path)) and is_user_file(path)


def _is_run_log(path: Path) -> bool:
    """Tell whether a file takes this run's output, or is named like nohup's or a scheduler's."""
    with suppress(OSError):
        status = path.stat()
        if any(os.path.samestat(status, stream) for stream in _streams()):
            return True
    return bool(_RUN_LOG.fullmatch(path.name))


@cache
def _streams() -> list[os.stat_result]:
    """Return the status of the run's standard error and, on Linux, of its standard output."""
    streams = [os.fstat(2)]
    with suppress(OSError):  # the worker's own standard output is the run's standard error
        streams.append(Path(f"/proc/{os.getppid()}/fd/1").stat())
    return streams


def _lies_in(path: Path, folder: Path | str) -> bool:
    return f"{path}/".startswith(f"{folder}/")  # much quicker than is_relative_to


class Search:
    """A search looks for each mention in the model's home folders, and in each that it mentions.

    A folder counts with all that it holds if the model lists it, or names it and nothing in it.
    `crowded` gains each folder or pattern that stands for too many files, with some of those.
    Those are not searched again.
    """

    def __init__(
        self, mentions: Mentions, homes: tuple[Path, ...], crowded: dict[Path, list[Path]]
    ) -> None:
        self._mentions = mentions
        self._homes = homes
        self._listing = cache(_listing)
        self._crowded = crowded

    def files(self, read: set[Path], listed: set[Path], places: set[Path]) -> set[Path]:
        """Return the files that are mentioned, but for empty ones and the logs of runs.

        The model is known to open the files `read`, and to list the folders `listed`. `places` are
        further folders in which to look.
        """
        whole = set(filter(self._may_count_whole, listed))
        named = set[Path]()
        files = set[Path]()
        searched = {Path("/"), Path(tempfile.gettempdir())} - set(self._homes)
        folders = {*self._homes, *self._mentions.folders, *places, *whole} - searched
        waiting = {folder for folder in folders if is_data(folder, self._homes)}
        while waiting:
            base = waiting.pop()
            searched.add(base)
            for text, path in self._matches(base):
                if os.path.isfile(path):  # noqa: PTH113 (it takes a forbidden path for no file)
                    files.add(path)
                    continue
                if path not in searched:
                    waiting.add(path)
                if text in self._mentions.names:
                    group = whole if text.endswith("/*") else named
                    group.add(path)
        holders = {folder for file in files | read for folder in file.parents}
        for folder in filter(self._may_count_whole, whole | (named - holders)):
            files.update(self._limited(folder, self._walk(folder)))
        return {path for path in files if size_of(path) and not _is_run_log(path)}

    def _matches(self, base: Path) -> Iterator[tuple[str, Path]]:
        """Yield each text with each of the user's files and folders that it names from `base`."""
        for text in self._mentions.starting_with(["", ".", "..", "~", *self._listing(base)]):
            path = absolute(base / os.path.expanduser(text.removesuffix("/*")))  # noqa: PTH111
            if os.path.lexists(path):
                found = [path]
            elif is_pattern(text):
                found = self._limited(path, self._glob(path))
            else:
                continue
            yield from ((text, each) for each in found if is_data(each, self._homes))

    def _glob(self, pattern: Path) -> Iterator[Path]:
        """Yield the paths that fit a pattern, outside pmlmc's results."""
        if os.path.lexists(pattern):
            yield pattern
            return
        if not is_pattern(str(pattern)):
            return
        for folder in self._glob(pattern.parent):
            if pattern.name == "**":
                yield from self._walk(folder, with_files=False)
            else:
                names = fnmatch.filter(self._listing(folder), pattern.name)
                yield from filter(_is_no_output, (folder / name for name in names))

    def _walk(self, folder: Path, with_files: bool = True) -> Iterator[Path]:
        """Yield all the files below a folder, or else that folder and all those below it."""
        for parent, folders, files in os.walk(folder):
            inner = (Path(parent, name) for name in folders)
            folders[:] = [p.name for p in inner if _is_no_output(p) and is_data(p, self._homes)]
            if with_files:
                yield from (Path(parent, name) for name in files)
            else:
                yield Path(parent)

    def _limited(self, name: Path, paths: Iterator[Path]) -> list[Path]:
        """Return the paths that a name stands for, or none if they are too many."""
        if name in self._crowded:
            return []
        found = list(islice(paths, limits.MODEL_FILES + 1))
        if len(found) <= limits.MODEL_FILES:
            return found
        self._crowded[name] = found
        return []

    def _may_count_whole(self, folder: Path) -> bool:
        """Tell whether a folder may be all data, which those that hold the study are not."""
        general = *self._homes, Path.home(), Path(tempfile.gettempdir())
        if any(each.is_relative_to(folder) for each in general):
            return False
        apart = {folder, *folder.parents} - {self._homes[0], *self._homes[0].parents}
        return is_data(folder, self._homes) and all(map(_is_no_output, apart))


def _listing(folder: Path) -> list[str]:
    """Return the names in a folder, or none if it cannot be listed."""
    try:
        return os.listdir(folder)  # noqa: PTH208 (only the names are needed)
    except OSError:
        return []


def _is_no_output(path: Path) -> bool:
    """Tell whether a path is anything but a folder in `results`, where pmlmc writes."""
    return path.parent.name != "results" or not path.is_dir()
