"""Deciding whether a file holds the user's data, or only what the model wrote."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pmlmc.models.own.sources import Stamp, hash_of_file, mark_like, stamp_of
from pmlmc.models.own.watch import Access, Watch
from pmlmc.models.own.written import BORROWED, OWN, UNSEEN, WRITING, WrittenFiles

_CLOCK_LAG = 0.02  # seconds, by which a file's date may precede its writing
_MOST_ANNOUNCED = 100  # new files, since a model may make one for every sample


class Authors:
    """This applies one rule: a write keeps a file's origin, unless it makes the file afresh.

    A file is made afresh if it did not exist, or is replaced before it is read. A change that the
    model cannot have made is the user's. `keyed` has the files in the key, once there is one, and
    `is_users` tells whether a path is worth noting.
    """

    def __init__(
        self, record: WrittenFiles, keyed: set[Path] | None, is_users: Callable[[Path], bool]
    ) -> None:
        self.watch = Watch(self._before)
        self.written: dict[Path, str] = {}  # the origin of each file that this copy wrote
        self._record = record
        self._is_running = keyed is not None
        self._keyed = keyed or set()
        self._is_users = is_users
        self._writing = set[Path]()  # in the present call
        self._announced = set[Path]()
        self._read = set[Path]()
        self._was_read_intact: dict[Path, bool] = {}
        self._began = time.time() - _CLOCK_LAG
        self._marks: dict[Path, str] = {}
        self._origins: dict[Path, str] = {}
        self._stamps: dict[Path, Stamp | None] = {}
        self._updated = [path for path in self._keyed if UNSEEN in record.history(path).origins]

    def start(self, named: set[Path], marks: dict[Path, str]) -> None:
        """Remember the named files as they are before the model loads."""
        self._began = time.time() - _CLOCK_LAG
        self._stamps = {path: stamp_of(path) for path in named}
        self._marks = marks
        self._origins = {path: self.origin(path) or marks[path] for path in marks}

    def origin(self, path: Path) -> str | None:
        """Return a file's origin, or None if it counts as it stands."""
        if self.written.get(path) == OWN:
            return OWN
        if not self._record.history(path).is_ours and self._record.borrows:
            return None
        return self._record.origin(path, self._is_running)

    def begin_call(self) -> None:
        """Announce the writes that the watch will not see."""
        for path in self._updated:
            self._before(path, Access.WRITE)

    def end_call(self) -> None:
        """Record the state of each file that the call was seen to write."""
        for path in self._writing:
            if stamp_of(path) or path in self._announced:
                self._record.add(path, self.written[path])
            else:
                del self.written[path]
            self._stamps[path] = stamp_of(path)
        self._writing.clear()

    def note_borrowed(self, read: set[Path]) -> None:
        """Record whether the study reads what another wrote, whose files are then its data."""
        for path in read:
            if not self._record.history(path).is_ours and self.origin(path):
                self._record.add(path, OWN, BORROWED)

    def note_unseen(self, paths: set[Path]) -> None:
        """Record those of the files that the model has changed without the watch seeing it."""
        could_write = self.watch.could_miss_writes()
        for path in paths:
            if path.resolve() in self._keyed or not self._has_changed(path):
                continue
            if path in self.written:  # it is still open
                self._record.add(path, self.written[path])
            elif could_write:
                self.written[path] = self._origin_of_unseen(path)
                self._record.add(path, self.written[path])
                if self.written[path] != OWN:
                    self._record.add(path, self.written[path], UNSEEN)
            self._stamps[path] = stamp_of(path)

    def _origin_of_unseen(self, path: Path) -> str:
        # What Python has not read is a program's output, or else a library may have read it.
        is_data = self._was_read_intact.get(path, not self.watch.has_run_programs)
        return self._origins.get(path, OWN) if is_data else OWN

    def _has_changed(self, path: Path) -> bool:
        stamp = stamp_of(path)
        if stamp is None or stamp == self._stamps.get(path):
            return False
        if path in self._marks:  # HDF5 renews the date of a file that is merely open for writing
            return mark_like(path, self._marks[path]) != self._marks[path]
        return self._began <= stamp.modified / 1e9 <= time.time() + 1

    def _before(self, path: Path, access: Access) -> None:
        """Take note of a file just before the model uses it."""
        if not self._is_users(path):
            return
        if access in (Access.READ, Access.PASS):
            if not os.path.isfile(path):  # noqa: PTH113 (a command's word may be too long)
                return
            self._read.add(path)
            if access is Access.READ:
                self._was_read_intact.setdefault(path, stamp_of(path) == self._stamps.get(path))
        elif path not in self._writing:
            self._writing.add(path)
            self.written[path] = self._origin_before(path, access)
            self._announce(path)

    def _origin_before(self, path: Path, access: Access) -> str:
        is_afresh = access is Access.REPLACE and path not in self._read
        if is_afresh or self.written.get(path) == OWN:
            return OWN
        with suppress(OSError):  # it does not exist yet
            return self._record.origin(path, self._is_running) or hash_of_file(path)
        return OWN

    def _announce(self, path: Path) -> None:
        """Tell the other copies of the model that this one is about to write a file."""
        if not stamp_of(path):
            is_private = path.is_relative_to(tempfile.gettempdir())
            is_private &= not path.is_relative_to(Path.cwd())
            if is_private or len(self._announced) >= _MOST_ANNOUNCED:
                return
        self._announced.add(path)
        self._record.add(path, self.written[path], WRITING)
