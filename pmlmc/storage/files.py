"""Writing files whole or not at all."""

import errno
import json
import os
import re
import socket
import time
import uuid
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pmlmc.errors import PmlmcError

WENT_MISSING = "went missing"
_DAY = 86_400
_DRAFT = re.compile(r"\.([0-9a-f]{8}-)?[0-9a-f]{32}\.draft")


class Damaged(PmlmcError):
    """A file that pmlmc wrote is missing, or is no longer what was written."""

    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: missing or damaged; delete it and run again")
        self.path = path

    def remove(self) -> str:
        """Remove the file, so that its rule makes it again, and return a sentence that says so."""
        fault = "was damaged" if self.path.exists() else WENT_MISSING
        self.path.unlink(missing_ok=True)
        return f"{self.path} {fault}, and has to be made again"


@contextmanager
def draft_of(path: Path, durable: bool = True) -> Iterator[Path]:
    """Yield a temporary path to write to, and rename it to `path` once all has gone well.

    A durable file outlasts a power cut: its bytes reach the disk before its name does, and its
    name, with those of any new folders, before this returns.
    """
    draft = path.with_name(f".{_host_tag()}-{uuid.uuid4().hex}.draft")
    try:
        new_folders = [folder for folder in path.parents if not folder.exists()]
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        if durable:
            _flush(draft)
        draft.replace(path)
        if durable:
            for entry in path, *new_folders:
                _flush(entry.parent)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def sweep_drafts(folder: Path) -> None:
    """Remove the drafts that killed jobs left. Another machine's are kept until they are old."""
    old = time.time() - _DAY
    for draft in folder.rglob(".*.draft"):
        with suppress(OSError):
            is_dead = draft.name.startswith(f".{_host_tag()}-") or draft.stat().st_mtime < old
            if is_dead and _DRAFT.fullmatch(draft.name):
                draft.unlink()


def _host_tag() -> str:
    """Return a short hash of this machine's name, which marks its drafts."""
    return f"{zlib.crc32(socket.gethostname().encode()):08x}"


def _flush(path: Path) -> None:
    """Make the operating system write a file or a folder to the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # some file systems have no flush
            raise
    finally:
        os.close(descriptor)


def cannot_write(path: Path, error: OSError) -> PmlmcError:
    """Return the error that tells the user why a file could not be written."""
    cause = os.strerror(error.errno) if error.errno else error
    return PmlmcError(
        f"{path}: cannot be written ({cause}); check free space and rights, and run again"
    )


def as_json(content: Any) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    with draft_of(path, durable) as draft:
        draft.write_text(as_json(content), "utf-8")


def read_json(path: Path) -> Any:
    """Return the content of a JSON file that pmlmc wrote, or raise `Damaged`."""
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise Damaged(path) from None
