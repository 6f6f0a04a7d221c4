"""What a file was made from, so that it is known to be outdated when one of those is made anew.

Dates would say the same, but a copy of the results folder resets them.
"""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from pmlmc.storage.archive import Archive, Sources
from pmlmc.storage.files import Damaged

_CHUNK = re.compile(r"(\d+)-(\d+)\.npz")


def sources_of(paths: Iterable[Path | str]) -> Sources:
    """Return the digest of each of these files that is there and whole."""
    found = {str(path): _record_of(Path(path)).digest for path in paths}
    return {path: digest for path, digest in found.items() if digest}


def have_changed(sources: Sources) -> bool:
    """Return whether any source now holds something else.

    One that was pruned does not, unless it is a chunk whose samples another has taken over.
    """
    present = sources_of(sources)
    gone = (Path(path) for path in sources.keys() - present.keys())
    return not present.items() <= sources.items() or any(map(_is_replaced, gone))


def has_changed_sources(path: Path) -> bool:
    """Return whether a cache file was made from others that have changed since."""
    return have_changed(_record_of(path).sources)


def is_outdated(*paths: Path) -> bool:
    """Return whether that holds for any of these cache files, or for one that it was made from."""
    records = {tuple(_record_of(path).sources.items()) for path in paths}  # most are alike
    return any(
        have_changed(sources) or is_outdated(*map(Path, sources)) for sources in map(dict, records)
    )


def _is_replaced(path: Path) -> bool:
    """Return whether this path is a chunk's, and another chunk holds some of its samples."""
    own = _CHUNK.fullmatch(path.name)
    if not own:
        return False
    others = filter(None, (_CHUNK.fullmatch(each.name) for each in path.parent.glob("*.npz")))
    return any(int(each[1]) < int(own[2]) and int(own[1]) < int(each[2]) for each in others)


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class _Record(NamedTuple):
    digest: str
    sources: Sources


def _record_of(path: Path) -> _Record:
    """Return a file's record, which is empty if it is missing or damaged."""
    with suppress(OSError, Damaged):
        status = path.stat()
        return _read_record(path, status.st_ino, status.st_ctime_ns)
    return _Record("", {})


@lru_cache(maxsize=2**16)
def _read_record(path: Path, inode: int, change_date: int) -> _Record:
    """Read a record once for each version of a file."""
    if path.suffix != ".npz":
        return _Record(digest_of(path), {})
    archive = Archive(path)
    return _Record(archive.content_digest(), archive.sources)
