"""Deciding which files and environment variables a Python model's samples depend on."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pmlmc import limits
from pmlmc.models.own.authors import Authors
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.imports import imported_by
from pmlmc.models.own.mentions import Mentions
from pmlmc.models.own.search import Search, is_data
from pmlmc.models.own.sources import GONE, hash_of, hash_of_file, mark_of, size_of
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

    It must be made before the model is imported, in the study's folder. The `recipe` has the
    model's `file`, the `name` of its class, its `options`, and the name of the `study`'s file. Once
    the samples have a key, it also lists the files that are `known` to that, and has the hashes of
    its environment `variables`.
    """

    def __init__(self, recipe: dict[str, Any]) -> None:
        for name, expected in recipe.get("variables", {}).items():
            if hash_of(os.fsencode(os.environ.get(name, "\0"))) != expected:
                raise ModelError(
                    f"names the environment variable {name}, which differs here from where the "
                    "study was read; give the jobs the same value, or use `options`"
                )
        file = Path(recipe["file"]).resolve()
        self._recipe = recipe
        self._folder = Path.cwd()
        self._homes = self._folder, file.parent
        self._known = {Path(each).resolve() for each in recipe.get("known", ())}
        self._environment = {
            name: value for name, value in os.environ.items() if not _CIRCUMSTANCE.fullmatch(name)
        }
        self._record = WrittenFiles(self._folder, recipe)
        self._authors = Authors(self._record, self._known, self._is_users, self._note_import)
        self._watch = self._authors.watch
        self._modules = {file: hash_of_file(file)}
        self._crowded: dict[Path, list[Path]] = {}

        named = self._survey(set())
        self._authors.start(named, {} if self._known else _marks(named))

    def variables(self) -> dict[str, str]:
        """Return the hash of each environment variable that the model names, if it is set."""
        names = sorted(self._mentions.variables & self._environment.keys())
        return {name: hash_of(os.fsencode(self._environment[name])) for name in names}

    @contextmanager
    def watching(self) -> Iterator[None]:
        """Watch the model's code. Once there is a key, refuse any read that it does not cover."""
        self._authors.begin_call()
        self._watch.is_running = True
        try:
            yield
        finally:
            self._watch.is_running = False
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
        self._authors.note_unseen(read | self._search(read))
        self._authors.note_borrowed(read)
        found = read | self._survey(read)
        self._authors.note_unseen(found)
        if not has_list:
            self._refuse_crowds(read | self._authors.written.keys())
        marks = {}
        only_named = set()
        for path in found:
            if self._record.history(path).writing:
                self._record.add(path, OWN, ABANDONED)
            if self._is_output(path, read):
                continue
            origin = self._authors.origin(path)
            if origin or path in read:
                marks[path] = origin or hash_of_file(path)
            else:
                only_named.add(path)
        marks |= _marks(only_named)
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
        if not self._known:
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
        """Return the user's files that the model has been seen to read."""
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
        self._mentions.add_options(self._recipe["options"])
        seen = set[Path]()
        while seen != self._modules.keys():
            module = (self._modules.keys() - seen).pop()
            seen.add(module)
            self._mentions.add_source(module)
            for path in imported_by(module, self._homes[1]):  # some only when a function runs
                if path not in self._modules:
                    self._modules[path] = hash_of_file(path)
        spare = _SCANNED_BYTES
        while True:
            self._mentions.add(self._environment.get(name, "") for name in self._mentions.variables)
            named = self._search(read)
            new = (read | named) - seen
            if not new:
                return named
            seen |= new
            data = {path for path in new if not self._is_output(path, read)}
            for size, path in _by_size(data):
                if size <= spare:
                    spare -= size
                    self._mentions.add_file(path)

    def _is_output(self, path: Path, read: set[Path]) -> bool:
        """Tell whether a file is the model's own, or a log that it adds to and never reads."""
        if self._authors.origin(path) == OWN:
            return True
        is_unread = path not in read and UNSEEN not in self._record.history(path).origins
        return is_unread and path in self._authors.written

    def _search(self, read: set[Path]) -> set[Path]:
        """Return the files that the mentions stand for now."""
        code = {*map(Path, sys.path), *(path.parent for path in self._modules)}
        listed = self._watch.listed - code  # Python lists those to import from them
        search = Search(self._mentions, self._homes, self._crowded)
        files = search.files(read, listed, self._watch.places)
        return files - {self._folder / self._recipe["study"], *self._modules}

    def _note_import(self, path: Path) -> None:
        """Record the hash of one of the user's modules, or refuse one that the key lacks."""
        content = hash_of_file(path)
        if self._known and path not in self._known:
            raise ModelError(f"imports {path} by a computed name or path; list it under `files`")
        self._modules.setdefault(path, content)


def _marks(paths: set[Path]) -> dict[Path, str]:
    """Return each file's mark: the hash of the smaller ones, and the size and date of the rest."""
    marks = {}
    total = 0
    for size, path in _by_size(paths):
        total += size
        mark = mark_of(path, by_date=total > limits.MODEL_HASHED_BYTES)
        if mark != GONE:  # what cannot be read is not the model's data
            marks[path] = mark
    return marks


def _by_size(paths: set[Path]) -> list[tuple[int, Path]]:
    """Return each file's size and path, the smallest first."""
    return sorted((size_of(path), path) for path in paths)
