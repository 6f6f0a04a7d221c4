"""Deciding whether a file holds the user's data, or only what the model wrote."""

import os
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from pmlmc.models.own.sources import has_mark, hash_of_file, stamp_of
from pmlmc.models.own.watch import Access, Watch
from pmlmc.models.own.written import BORROWED, OWN, UNSEEN, WRITING, WrittenFiles

_CLOCK_LAG = 0.02  # seconds, by which a file's date may precede its writing
_MOST_ANNOUNCED = 100  # new files, since a model may make one for every sample


class Authors:
    """This applies one rule: a write keeps a file's origin, unless it makes the file afresh.

    A file is made afresh if it did not exist, or is replaced before it is read. A change that the
    model cannot have made is the user's. `keyed` has the files in the key, once there is one, and
    `is_users` tells whether a path is worth noting. `before_import` is for the `Watch`.
    """

    def __init__(
        self,
        record: WrittenFiles,
        keyed: set[Path],
        is_users: Callable[[Path], bool],
        before_import: Callable[[Path], None],
    ) -> None:
        self.watch = Watch(self._before, before_import)
        self.written: dict[Path, str] = {}  # the origin of each file that this copy wrote
        self._record = record
        self._keyed = keyed
        self._is_users = is_users
        self._writing = set[Path]()  # in the present call
        self._announced = set[Path]()
        self._read = set[Path]()
        self._was_read_intact: dict[Path, bool] = {}
        self._updated = [path for path in keyed if UNSEEN in record.history(path).origins]

    def start(self, named: set[Path], marks: dict[Path, str]) -> None:
        """Remember the named files as they are before the model loads. This must come first."""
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
        return self._record.origin(path)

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
            self._stamps[path] = stamp_of(path)
            if could_write and path not in self.written:
                # What Python has not read is a program's output, or else a library's data.
                is_data = self._was_read_intact.get(path, not self.watch.has_run_programs)
                self.written[path] = self._origins.get(path, OWN) if is_data else OWN
                if self.written[path] != OWN:
                    self._record.add(path, self.written[path], UNSEEN)
            if path in self.written:  # or else the user changed it
                self._record.add(path, self.written[path])

    def _has_changed(self, path: Path) -> bool:
        """Tell whether a file was written since the model began to load, and is not yet noted."""
        stamp = stamp_of(path)
        if stamp is None or stamp == self._stamps.get(path):
            return False
        if path in self._marks:  # HDF5 renews the date of a file that is merely open for writing
            return not has_mark(path, self._marks[path])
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
            is_afresh = access is Access.REPLACE and path not in self._read
            self._before_writing(path, is_afresh)

    def _before_writing(self, path: Path, is_afresh: bool) -> None:
        """Settle a file's origin, and tell the other copies of the model that it will change."""
        origin = OWN
        if not is_afresh and self.written.get(path) != OWN:
            with suppress(OSError):  # it does not exist yet
                origin = self._record.origin(path) or hash_of_file(path)
        self._writing.add(path)
        self.written[path] = origin
        is_private = path.is_relative_to(tempfile.gettempdir()) and Path.cwd() not in path.parents
        if not stamp_of(path) and (is_private or len(self._announced) >= _MOST_ANNOUNCED):
            return
        self._announced.add(path)
        self._record.add(path, origin, WRITING)
