"""Recognising and hashing the files that a user's model is made of, and noticing edits to them."""

import hashlib
import os
import sysconfig
from collections.abc import Iterable
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from typing import NamedTuple

_STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib")).resolve()
_PMLMC = Path(__file__).resolve().parents[2]
_BY_DATE = "size and date "
GONE = "gone"  # the mark of a file that cannot be read


def hash_of(content: bytes) -> str:
    """Return the SHA-256 of these bytes, in hexadecimal."""
    return hashlib.sha256(content).hexdigest()


class Stamp(NamedTuple):
    """A stamp is what changes whenever a file is written. Its times are in nanoseconds."""

    inode: int
    size: int
    modified: int
    changed: int


def stamp_of(path: Path) -> Stamp | None:
    """Return a file's stamp, or None if there is no such file."""
    try:
        status = path.stat()
    except OSError:
        return None
    return Stamp(status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)


def size_of(path: Path) -> int:
    """Return a file's size in bytes, or 0 if there is no such file."""
    stamp = stamp_of(path)
    return stamp.size if stamp else 0


def hash_of_file(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def mark_of(path: Path, by_date: bool = False) -> str:
    """Return what stands for a file in a key: its hash, its size and date, or else `GONE`."""
    try:
        status = path.stat()
        return f"{_BY_DATE}{status.st_size} {status.st_mtime_ns}" if by_date else hash_of_file(path)
    except OSError:
        return GONE


def has_mark(path: Path, mark: str) -> bool:
    """Tell whether a file still has this mark."""
    return mark == mark_of(path, by_date=mark.startswith(_BY_DATE))


def absolute(path: str | bytes | os.PathLike[str]) -> Path:
    """Return an absolute path that keeps its links, which may be pointed elsewhere later."""
    return Path(os.path.abspath(os.fsdecode(path)))  # noqa: PTH100


def is_user_file(path: Path) -> bool:
    """Return whether a file is the user's and not a library's.

    pmlmc's examples count as the user's, and so does a package that was installed from a folder.
    """
    path = path.resolve()
    if path.is_relative_to(_PMLMC):
        return path.is_relative_to(_PMLMC / "bundle")
    for index, part in enumerate(path.parts, 1):
        if part in ("site-packages", "dist-packages"):
            own = _installed_from_folders(Path(*path.parts[:index]))
            return not own.isdisjoint(path.parts[index : index + 1])
    return not path.is_relative_to(_STANDARD_LIBRARY)


@cache
def _installed_from_folders(site: Path) -> set[str]:
    """Return the top-level names in `site` of the packages that `pip install FOLDER` put there."""
    names = set[str]()
    for package in distributions(path=[str(site)]):
        origin = package.read_text("direct_url.json") or ""
        is_copy = '"dir_info"' in origin and '"editable"' not in origin
        if is_copy and "conda" not in str(package.read_text("INSTALLER")):  # it builds from folders
            names.update(file.parts[0] for file in package.files or ())
    return names


def user_location(frames: Iterable[tuple[str, object]], folder: Path) -> str:
    """Return " at FILE, line N" for the first frame that is in a user's file, or "" if none is."""
    for file, line in frames:
        if Path(file).is_absolute() and Path(file).exists() and is_user_file(Path(file)):
            return f" at {os.path.relpath(file, folder.resolve())}, line {line}"
    return ""
