"""The files that a user's model is made of."""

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


def is_users(path: Path) -> bool:
    """As opposed to an installed library's. The examples that come with pmlmc count as users'."""
    path = path.resolve()
    if path.is_relative_to(_PMLMC):
        return path.is_relative_to(_PMLMC / "bundle")
    is_installed = {"site-packages", "dist-packages"} & set(path.parts)
    return not (is_installed or path.is_relative_to(_STANDARD_LIBRARY))


def users_line(frames: Iterable[tuple[str, int]], folder: Path) -> str:
    """The first of these files and lines that is the user's, as a phrase, or else nothing."""
    for file, line in frames:
        if Path(file).is_absolute() and Path(file).exists() and is_users(Path(file)):
            return f" at {os.path.relpath(file, folder.resolve())}, line {line}"
    return ""


class Watch:
    """Refuses to go on once a file no longer has the hash that the samples' key was made from."""

    def __init__(self, folder: Path, hashes: dict[str, str]) -> None:
        self._hashes = {folder / name: known for name, known in hashes.items()}
        self._stamps: dict[Path, tuple[int, ...]] = {}

    def check(self) -> None:
        for path in self._hashes:
            if not path.exists():
                raise PmlmcError(f"the model's file {path} has gone since the study was read")
            if not self._is_unchanged(path):
                raise PmlmcError(
                    f"{os.path.normpath(path)} has changed since the study was read; run again "
                    "to sample the model as it is now"
                )

    def _is_unchanged(self, path: Path) -> bool:
        try:
            status = path.stat()
            stamp = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
            if stamp != self._stamps.get(path) and hash_of_file(path) != self._hashes[path]:
                return False
        except OSError:
            return False
        self._stamps[path] = stamp
        return True
