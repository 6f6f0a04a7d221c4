"""What jobs tell their run. It goes through files, since a job may be on another machine."""

import logging
import uuid
from contextlib import suppress
from typing import Any

from pmlmc.cache.files import read_json, write_json
from pmlmc.cache.keys import CACHE, key_of
from pmlmc.errors import PmlmcError

SCRATCH = CACHE / "jobs"  # what only one run needs; each run begins by emptying it
_FOLDER = SCRATCH / "news"


def post(kind: str, subject: str, **facts: Any) -> None:
    """In place of any earlier news of that subject. No job fails for want of it."""
    with suppress(PmlmcError):
        path = _FOLDER / kind / f"{key_of(subject)}.json"
        write_json(path, {"subject": subject, **facts}, durable=False)


def read(kind: str) -> dict[str, dict[str, Any]]:
    found = {}
    for path in (_FOLDER / kind).glob("*.json"):
        with suppress(PmlmcError):
            facts = read_json(path)
            found[facts.pop("subject")] = facts
    return found


def texts(kind: str) -> list[str]:
    """Of the warnings or the errors, each once."""
    return sorted({facts["text"] for facts in read(kind).values()})


class Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        kind = "errors" if record.levelno >= logging.ERROR else "warnings"
        post(kind, uuid.uuid4().hex, text=record.getMessage())
