"""The errors that an own model can cause."""

from numbers import Real
from typing import Any

from pmlmc.errors import PmlmcError


class ModelError(PmlmcError):
    """A failure of the user's model, whose `reason` completes a sentence that begins "the model".

    `row` is the failed sample's row in its batch, where that is known.
    """

    def __init__(self, reason: str, row: int | None = None) -> None:
        super().__init__(reason)
        self.row = row

    def __str__(self) -> str:
        return f"the model {self.args[0]}"


class ModelTimeoutError(ModelError):
    """The model gave no answer within its time limit."""


class ServerUnreachableError(ModelError):
    """The model's server is down, or stays unavailable."""


def checked_count(given: Any, what: str) -> int:
    """Return what the model gives for `what` as an int, which must be at least 1."""
    if not (isinstance(given, Real) and float(given).is_integer() and float(given) >= 1):
        raise ModelError(f"gives {given!r:.40} for {what}; it must be a whole number, at least 1")
    return int(float(given))
