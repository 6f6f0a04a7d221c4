"""The records of measurements, in a module of their own so that jobs need not import a reader."""

from typing import NamedTuple


class Measurement(NamedTuple):
    """A conductivity measured at the point `at`, with the line of the table that gives it."""

    name: str
    line: int
    at: tuple[float, ...]
    conductivity: float
    error: float  # standard deviation of the error in ln k


class MeasuredHead(NamedTuple):
    """A head measured at the point `at`, with the first line of the table that gives it."""

    name: str
    line: int
    at: tuple[float, ...]
    head: float
    error: float  # a standard deviation
