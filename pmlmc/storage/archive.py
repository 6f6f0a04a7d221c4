"""The format of every cache file: NumPy's .npz, with a header that vouches for it.

The header holds the format version, the file's own place in the cache, a digest of each array, and
the file's sources. The archive's comment is the header's digest. So a file that was cut short,
edited or put in another's place is found out.
"""

import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from pmlmc.errors import PmlmcError
from pmlmc.storage.files import Damaged, draft_of

FORMAT = 1
_HEADER = "header.json"
_FAULTS = OSError, EOFError, KeyError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error

Sources: TypeAlias = dict[str, str]  # the digest of each file that another was made from, by path


def write_archive(
    path: Path,
    arrays: Iterable[tuple[str, NDArray[Any]]],
    facts: Any,
    sources: Sources | None = None,
) -> None:
    """Write named arrays, and `facts` and `sources` as JSON, to a cache file.

    The facts are saved after the last array is drawn, so the iterator may add to them.
    """
    with draft_of(path) as draft, zipfile.ZipFile(draft, "w") as archive:
        digests = {}
        for name, array in arrays:
            content = io.BytesIO()
            np.save(content, array, allow_pickle=False)
            archive.writestr(f"{name}.npy", content.getvalue())
            digests[name] = _digest(content.getvalue())
            del array, content  # making the next one may need the room
        records = {"digests": digests, "facts": facts, "sources": sources or {}}
        header = json.dumps({"format": FORMAT, "place": _place(path), **records})
        archive.writestr(_HEADER, header)
        archive.comment = _digest(header.encode()).encode()


class Foreign(Damaged):
    """A file of the user's lies at a cache file's path."""

    def remove(self) -> str:
        return f"{self.path} is not pmlmc's, but lies where a cache file must; move it"


def is_foreign(path: Path) -> bool:
    """Return whether another program saved this archive, which is whole but has no header."""
    with suppress(*_FAULTS), zipfile.ZipFile(path) as archive:
        return not archive.comment and _HEADER not in archive.namelist()
    return False


class Archive:
    """An open cache file. It reads one array at a time, and raises `Damaged` for a bad one."""

    def __init__(self, path: Path) -> None:
        self.path = path
        try:
            self._zip = zipfile.ZipFile(path)
        except _FAULTS:
            raise Damaged(path) from None
        if not self._zip.comment and is_foreign(path):
            raise Foreign(path)
        header = json.loads(self._read(_HEADER, self._zip.comment.decode("latin-1")))
        if header["format"] > FORMAT:
            raise PmlmcError(f"{path}: written by a newer pmlmc; upgrade it")
        if header["place"] != _place(path):
            raise Damaged(path)
        self.facts = header["facts"]
        self._digests = header["digests"]
        self.sources: Sources = header.get("sources", {})

    def __contains__(self, name: str) -> bool:
        return name in self._digests

    def __getitem__(self, name: str) -> NDArray[Any]:
        return np.load(io.BytesIO(self._read(f"{name}.npy", self._digests[name])))

    def content_digest(self) -> str:
        """Return a digest of the arrays and the facts, but for an array of measured time."""
        own = {name: each for name, each in self._digests.items() if not name.endswith("seconds")}
        return _digest(json.dumps([own, self.facts], sort_keys=True).encode())[:16]

    def verify(self) -> None:
        """Raise `Damaged` unless every array matches its digest."""
        for name, digest in self._digests.items():
            self._read(f"{name}.npy", digest)

    def _read(self, member: str, digest: str) -> bytes:
        """Return a member of the zip file, which must match its digest."""
        with suppress(*_FAULTS):
            content = self._zip.read(member)
            if _digest(content) == digest:
                return content
        raise Damaged(self.path)


def _place(path: Path) -> str:
    """Return a path from within the folder `cache`, which stays the same if that is moved."""
    parts = path.parts[::-1]
    return "/".join(parts[: parts.index("cache")][::-1])


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
