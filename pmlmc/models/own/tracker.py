"""Deciding which files and environment variables a Python model's samples depend on."""

import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from pmlmc import limits
from pmlmc.models.own.authors import Authors
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.mentions import Mentions, imported_by
from pmlmc.models.own.search import Search, is_data, is_run_log
from pmlmc.models.own.sources import hash_of, hash_of_file, is_user_file, mark_of, stamp_of
from pmlmc.models.own.written import ABANDONED, OWN, UNSEEN, WrittenFiles

_SCANNED_BYTES = 2_000_000  # of data files in all, which are read for the names of others
_LIBRARY_FOLDERS = {".cache", ".config", ".local"}
# These say where and how a job runs, and differ from one job to the next.
_CIRCUMSTANCE = re.compile(
    r"(SLURM|SGE|PBS|LSB|XDG|SSH|LC|PMLMC|SNAKEMAKE)_.*|.*(_THREADS|_VISIBLE_DEVICES)|JOB_ID|NSLOTS"
    r"|(LD_LIBRARY_|PYTHON)?PATH|TMPDIR|TE?MP|SCRATCH|HOME|(OLD)?PWD|USER|LOGNAME|HOSTNAME|SHELL"
    r"|SHLVL|TERM|LANG|DISPLAY|_"
)


class Tracker:
    """A tracker finds what a model names or is seen to read, less what it writes itself.

    It must be made before the model is imported, in the study's folder. `study` is the name of the
    study's file. `known` and `variables` are what the samples' key covers, once there is one.
    """

    def __init__(
        self,
        file: Path,
        name: str,
        options: dict[str, Any],
        study: str,
        known: list[str] | None,
        variables: dict[str, str],
    ) -> None:
        for variable, expected in variables.items():
            if hash_of(os.fsencode(os.environ.get(variable, "\0"))) != expected:
                raise ModelError(
                    f"names the environment variable {variable}, which differs here from where the "
                    "study was read; give the jobs the same value, or use `options`"
                )
        self._folder = Path.cwd()
        self._homes = self._folder, file.parent
        self._study = self._folder / study
        self._known = None if known is None else {Path(each).resolve() for each in known}
        self._environment = dict(os.environ)
        self._record = WrittenFiles(self._folder, file, name, options)
        self._authors = Authors(self._record, self._known, self._is_users)
        self._watch = self._authors.watch
        self._options = options
        self._modules = {file: hash_of_file(file)}
        self._mentions = Mentions()
        self._crowded: dict[Path, list[Path]] = {}
        self._compile_imports()

        named = self._survey(set())
        self._authors.start(named, _marks(named) if known is None else {})

    def variables(self) -> dict[str, str]:
        """Return the hash of each environment variable that the model names, if it is set."""
        values = self._variables()
        return {name: hash_of(os.fsencode(values[name])) for name in sorted(values)}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch the model's code. Once there is a key, refuse any read that it does not cover."""
        self._authors.begin_call()
        try:
            with self._watch.running():
                yield
        finally:
            self._authors.end_call()
            uncovered = self._uncovered()
        if uncovered:
            name = os.path.relpath(min(uncovered), self._folder)
            raise ModelError(
                f"reads {name}, which is new or has a name that pmlmc could not foresee, so the "
                "samples' key lacks it; run again if it is new, or else list it, or its folder, "
                "under `files`",
                row=0,
            )

    def hashes(self, has_list: bool) -> dict[str, str]:
        """Return the mark of each of the model's files, by its path from the study's folder.

        With `has_list`, the study gives `files`, which then speaks for folders that are too large.
        """
        read = self._read()
        written = self._authors.written
        self._authors.note_unseen(read | self._search(read))
        self._authors.note_borrowed(read)
        found = read | self._survey(read)
        self._authors.note_unseen(found)
        if not has_list:
            self._refuse_crowds(read | written.keys())
        for path in found:
            if self._record.history(path).writing:
                self._record.add(path, OWN, ABANDONED)
        data = {path for path in found if not self._is_output(path, read)}
        origins = {path: self._authors.origin(path) for path in data}
        marks = {path: origin for path, origin in origins.items() if origin}
        marks |= _marks(data - read - marks.keys())
        marks |= {path: hash_of_file(path) for path in (data & read) - marks.keys()}
        marks |= self._modules
        return {os.path.relpath(path, self._folder): marks[path] for path in sorted(marks)}

    def _refuse_crowds(self, used: set[Path]) -> None:
        """Refuse a name for too many files, unless the model is seen to open or write those."""
        for name, paths in self._crowded.items():
            is_seen = any(path.is_relative_to(name) or path.match(str(name)) for path in used)
            if not (is_seen or any(map(self._record.origin, paths))):
                raise ModelError(
                    f"names {os.path.relpath(name, self._folder)}, which stands for more than the "
                    f"limit of {limits.MODEL_FILES:,} files; list those that it reads under "
                    "`files`, or give `files: []` if it reads none"
                )

    def _uncovered(self) -> set[Path]:
        """Record what the model has just written, and return what it read outside the key."""
        if self._known is None:
            return set()
        read = self._read()
        self._authors.note_unseen(read | self._search(read) | self._authors.written.keys())
        outside = {path for path in read if path.resolve() not in self._known}
        self._authors.note_borrowed(outside)
        uncovered = {path for path in outside if self._authors.origin(path) != OWN}
        self._watch.clear()
        self._watch.read |= uncovered  # the model may read it once, and keep what it read
        return uncovered

    def _read(self) -> set[Path]:
        files = filter(os.path.isfile, self._watch.read)
        return set(filter(self._is_users, files))

    def _is_users(self, path: Path) -> bool:
        """Tell whether an opened file is the user's data, and not a library's settings or cache."""
        shared = os.path.commonpath([path, self._folder])
        if _LIBRARY_FOLDERS & set(path.relative_to(shared).parts):
            return False
        is_setting = str(path).startswith(f"{Path.home()}/.") and Path.home().is_relative_to(shared)
        return not is_setting and is_data(path, self._homes)

    def _survey(self, read: set[Path]) -> set[Path]:
        """Return the files that the model names, itself or in the files that it names or reads.

        What the model's own logs and scratch files name does not count.
        """
        self._mentions = Mentions()
        self._mentions.add_options(self._options)
        self._add_imports()
        for module in self._modules:
            self._mentions.add_source(module)
        seen = set(self._modules)
        spare = _SCANNED_BYTES
        while True:
            self._mentions.add(self._variables().values())
            named = self._search(read)
            new = (read | named) - seen
            if not new:
                return named
            seen |= new
            data = {path for path in new if not self._is_output(path, read)}
            for size, path in sorted((_size_of(path), path) for path in data):
                if size <= spare:
                    spare -= size
                    self._mentions.add_file(path)

    def _is_output(self, path: Path, read: set[Path]) -> bool:
        """Tell whether a file is the model's own, or a log that it adds to and never reads."""
        is_log = path in self._authors.written and path not in read
        is_log &= UNSEEN not in self._record.history(path).origins
        return is_log or self._authors.origin(path) == OWN

    def _search(self, read: set[Path]) -> set[Path]:
        """Return the files that the mentions stand for now. An empty one holds no data."""
        code = {*map(Path, sys.path), *(path.parent for path in self._modules)}
        listed = self._watch.listed - code  # Python lists those to import from them
        search = Search(self._mentions, self._homes, self._crowded)
        files = search.files(read, listed, self._watch.places)
        data = {path for path in files if _size_of(path) and not is_run_log(path)}
        return data - {self._study, *self._modules}

    def _variables(self) -> dict[str, str]:
        names = self._mentions.variables & self._environment.keys()
        return {
            name: self._environment[name] for name in names if not _CIRCUMSTANCE.fullmatch(name)
        }

    def _add_imports(self) -> None:
        """Add the modules that the model's functions will import only when they run."""
        waiting = list(self._modules)
        while waiting:
            for path in imported_by(waiting.pop(), self._homes[1]):
                if path not in self._modules:
                    self._modules[path] = hash_of_file(path)
                    waiting.append(path)

    def _compile_imports(self) -> None:
        """Compile the user's modules from their source, and record the hash of each.

        Cached bytecode is not used, since it misses an edit made within the same second.
        """
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            if not is_user_file(path):
                return from_cache(loader, name)
            if self._known is not None and path not in self._known:
                raise ModelError(
                    f"imports {path} by a computed name or path; list it under `files`"
                )
            source = path.read_bytes()
            self._modules.setdefault(path, hash_of(source))
            return compile(source, str(path), "exec", dont_inherit=True)

        SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]


def _marks(paths: Iterable[Path]) -> dict[Path, str]:
    """Return each file's mark: the hash of the smaller ones, and the size and date of the rest."""
    marks = {}
    total = 0
    for size, path in sorted((_size_of(path), path) for path in paths):
        total += size
        with suppress(OSError):  # what cannot be read is not the model's data
            marks[path] = mark_of(path, by_date=total > limits.MODEL_HASHED_BYTES)
    return marks


def _size_of(path: Path) -> int:
    stamp = stamp_of(path)
    return stamp.size if stamp else 0
