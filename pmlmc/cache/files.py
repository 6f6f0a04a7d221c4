"""Writing files whole or not at all."""

import json
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pmlmc.errors import PmlmcError

DRAFTS = ".*.draft"


class Damaged(PmlmcError):
    def __init__(self, path: Path) -> None:
        super().__init__(f"{path}: missing or damaged; delete it and run again")


@contextmanager
def draft_of(path: Path) -> Iterator[Path]:
    """A file to write, which takes the place of `path` once all has gone well."""
    draft = path.with_name(DRAFTS.replace("*", uuid.uuid4().hex))
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield draft
        draft.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def cannot_write(path: Path, error: OSError) -> PmlmcError:
    cause = os.strerror(error.errno) if error.errno else error
    return PmlmcError(
        f"{path}: cannot be written ({cause}); check free space and rights, and run again"
    )


def as_json(content: Any) -> str:
    return json.dumps(content, indent=1, allow_nan=False) + "\n"


def write_json(path: Path, content: Any) -> None:
    with draft_of(path) as draft:
        draft.write_text(as_json(content), "utf-8")


def read_json(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        raise Damaged(path) from None
