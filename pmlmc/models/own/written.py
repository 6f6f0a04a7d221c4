"""The record of the files that a model has written itself, which are therefore not its data."""

import os
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from pmlmc.models.own.sources import hash_of, mark_of

RECORD = ".pmlmc-written"
_HEADING = "# pmlmc notes here the files that a model wrote, so that they rerun no samples.\n"
_LARGEST_HASHED = 20_000_000  # bytes, since a log is noted after every call


class WrittenFiles:
    """This holds each file as the model left it. One that someone else then edits is data again.

    The record lies in the study's folder, and only grows, so that copies of a model can share it.
    """

    def __init__(self, folder: Path, model: str) -> None:
        self._folder = folder
        self._model = model

    def among(self, paths: Iterable[Path]) -> set[Path]:
        """Return those of the files that are just as the model left them."""
        entries = self._entries()
        return {path for path in paths if entries and self._entry(path) in entries}

    def add(self, paths: Iterable[Path]) -> None:
        """Note that the model has left these files as they are now."""
        lines = "".join(f"{entry}\n" for entry in map(self._entry, paths) if entry)
        if lines:
            with suppress(OSError), (self._folder / RECORD).open("a") as record:
                record.write(lines if record.tell() else _HEADING + lines)

    def _entries(self) -> set[str]:
        record = self._folder / RECORD
        return set(record.read_text(errors="replace").split()) if record.exists() else set()

    def _entry(self, path: Path) -> str | None:
        with suppress(OSError):  # another copy of the model may have just removed it
            mark = mark_of(path, by_date=path.stat().st_size > _LARGEST_HASHED)
            name = os.path.relpath(path, self._folder)
            return hash_of(repr((self._model, name, mark)).encode())[:24]
        return None
