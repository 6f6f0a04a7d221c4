"""Recognising and hashing the files that a user's model is made of, and noticing edits to them."""

import hashlib
import os
import sysconfig
from collections.abc import Iterable
from pathlib import Path

from pmlmc.errors import PmlmcError

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_PMLMC = Path(__file__).resolve().parents[2]


def hash_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def hash_of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_user_file(path: Path) -> bool:
    """Return whether a file is the user's and not a library's. pmlmc's examples count as the
    user's.
    """
    path = path.resolve()
    if path.is_relative_to(_PMLMC):
        return path.is_relative_to(_PMLMC / "bundle")
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (is_installed or path.is_relative_to(_STANDARD_LIBRARY))


def user_location(frames: Iterable[tuple[str, int]], folder: Path) -> str:
    """Return " at FILE, line N" for the first frame that is in a user's file, or "" if none is."""
    for file, line in frames:
        if Path(file).is_absolute() and Path(file).exists() and is_user_file(Path(file)):
            return f" at {os.path.relpath(file, folder.resolve())}, line {line}"
    return ""


class FileGuard:
    """Checks that a model's files still have the hashes that the samples' key was made from."""

    def __init__(self, folder: Path, hashes: dict[str, str]) -> None:
        self._hashes = {folder / name: known for name, known in hashes.items()}
        self._stamps: dict[Path, tuple[int, ...]] = {}

    def check(self) -> None:
        """Raise `PmlmcError` if any of the files has gone or changed."""
        for path in self._hashes:
            if not path.exists():
                raise PmlmcError(f"the model's file {path} has gone since the study was read")
            if not self._is_unchanged(path):
                raise PmlmcError(
                    f"{os.path.normpath(path)} has changed since the study was read; run again "
                    "to sample the model as it is now"
                )

    def _is_unchanged(self, path: Path) -> bool:
        """Return whether a file has its known hash. It is read only if its metadata has changed."""
        try:
            status = path.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            if stamp != self._stamps.get(path) and hash_of_file(path) != self._hashes[path]:
                return False
        except OSError:
            return False
        self._stamps[path] = stamp
        return True
