"""A measured conductivity. It stands apart so that jobs need not import a reader."""

from typing import NamedTuple


class Measurement(NamedTuple):
    name: str
    line: int
    at: tuple[float, ...]
    conductivity: float
    error: float  # standard deviation of the error in ln k
