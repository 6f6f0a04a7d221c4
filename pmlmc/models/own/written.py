"""The record of what a model has written, and the guard that tells that from a user's edit.

A file's origin is the mark of the last state that the user left it in, or `OWN` if it holds
nothing of the user's. The samples' key covers origins, so the model's own writes do not change it.
"""

import json
import os
import uuid
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pmlmc.errors import PmlmcError
from pmlmc.models.own.sources import Stamp, has_mark, hash_of, mark_of, size_of, stamp_of

RECORD = ".pmlmc-written"
OWN = "own"
WRITING = "writing"  # one copy of the model has begun to write the file
UNSEEN = "unseen"  # compiled code or a program updates the file, so any call may write it
ABANDONED = "abandoned"  # whichever copies were writing the file have ended
BORROWED = "borrowed"  # the study reads a file that the model wrote with other options
_HEADING = "# pmlmc notes here the files that a model wrote, so that they rerun no samples.\n"
_LARGEST_HASHED = 20_000_000  # bytes, since a log is noted after every call


@dataclass
class History:
    """This is what the record says of one file."""

    origins: dict[str, str] = field(default_factory=dict)  # by the state that the model left
    writing: dict[str, str] = field(default_factory=dict)  # the origin, by the copy at work
    is_ours: bool = False  # whether the model has written it with this study's options


class WrittenFiles:
    """This holds the origin of each state in which a model's class has left a file.

    The record lies in the study's folder, and only grows, so that copies of a model can share it.
    `recipe` says which model it is. Once that has a key, other copies may be running.
    """

    def __init__(self, folder: Path, recipe: dict[str, Any]) -> None:
        self._folder = folder
        self._model = f"{Path(recipe['file']).name}:{recipe['name']}"
        self._options = _short(json.dumps(recipe["options"], sort_keys=True))
        self._is_running = "known" in recipe
        self._copy = uuid.uuid4().hex[:12]
        self._histories = defaultdict[str, History](History)
        self._position = 0
        self.borrows = False

    def history(self, path: Path) -> History:
        """Return all that has been noted of a file so far, by any copy of the model."""
        with suppress(OSError), (self._folder / RECORD).open("rb") as record:
            record.seek(self._position)
            for line in record:
                if not line.endswith(b"\n"):  # another copy is still writing it
                    break
                self._position += len(line)
                with suppress(ValueError):  # it is the heading, or damaged
                    self._take(line.decode().rstrip("\n"))
        return self._histories.get(self._name(path), History())

    def origin(self, path: Path) -> str | None:
        """Return a file's origin, or None if the model did not leave it as it is.

        During a run, another copy may be writing it. At other times, such a note may be that of a
        killed run, and the user may have edited the file since.
        """
        history = self.history(path)
        while history.origins or history.writing:
            stamp = stamp_of(path)
            state = _state(path)
            history = self.history(path)
            if self._is_running and history.writing:
                return next(iter(history.writing.values()))
            if stamp == stamp_of(path):
                return history.origins.get(state)
        return None

    def add(self, path: Path, origin: str, state: str | None = None) -> None:
        """Note that the model has left a file in this state, which is by default its present."""
        parts = self._name(path), self._options, self._copy, state or _state(path), origin
        line = "\t".join(parts) + "\n"
        with suppress(OSError), (self._folder / RECORD).open("a") as record:
            record.write(line if record.tell() else _HEADING + line)

    def _take(self, line: str) -> None:
        """Add one line of the record to its file's history."""
        name, options, copy, state, origin = line.split("\t")
        history = self._histories[name]
        if state == ABANDONED:
            history.writing.clear()
            return
        if state == BORROWED:
            self.borrows |= options == self._options
            return
        history.is_ours |= options == self._options
        if state == WRITING:
            history.writing[copy] = origin
        else:
            history.writing.pop(copy, None)
            history.origins[state] = origin

    def _name(self, path: Path) -> str:
        return _short(repr((self._model, os.path.relpath(path, self._folder))))


def _short(text: str) -> str:
    return hash_of(text.encode())[:24]


def _state(path: Path) -> str:
    return mark_of(path, by_date=size_of(path) > _LARGEST_HASHED)


class FileGuard:
    """A guard checks that nobody but the model has changed the files in its samples' key.

    `hashes` has the mark of each, by its path from `folder`.
    """

    def __init__(self, folder: Path, hashes: dict[str, str], recipe: dict[str, Any]) -> None:
        self._hashes = {folder / name: known for name, known in hashes.items()}
        self._stamps: dict[Path, Stamp] = {}
        if hashes:  # a served model has none
            self._record = WrittenFiles(folder, recipe | {"known": hashes})

    def check(self) -> None:
        """Raise `PmlmcError` if any of the files has gone or changed."""
        for path, known in self._hashes.items():
            if self._is_unchanged(path, known) or self._is_models_change(path, known):
                continue
            if not path.exists():
                raise PmlmcError(f"the model's file {path} has gone since the study was read")
            raise PmlmcError(
                f"{os.path.normpath(path)} has changed since the study was read; run again to "
                "sample the model as it is now. If the model changed it, have that write to a file "
                "of its own, or move this one away if it holds only an earlier run's output"
            )

    def _is_unchanged(self, path: Path, known: str) -> bool:
        """Return whether a file has its known hash. It is read only if its metadata has changed."""
        stamp = stamp_of(path)
        if stamp is None or (stamp != self._stamps.get(path) and not has_mark(path, known)):
            return False
        self._stamps[path] = stamp
        return True

    def _is_models_change(self, path: Path, known: str) -> bool:
        """Tell whether only the model has written a file since it had its known mark."""
        if path.suffix == ".py":  # new code voids the samples, whoever wrote it
            return False
        origin = self._record.origin(path)
        history = self._record.history(path)
        # A file under `files` is known by its content, which the model may have left.
        allowed = OWN, history.origins.get(known, known)
        return origin == known or (history.is_ours and origin in allowed)
