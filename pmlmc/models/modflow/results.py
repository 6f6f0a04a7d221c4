"""Reading MODFLOW's binary files of heads and flows.

FloPy has readers for both, but they take 30 times as long, a fifth of a small model's run.
"""

import struct
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import BinaryIO, NamedTuple, TypeVar

import numpy as np

from pmlmc.arrays import Floats, Ints

HEAD_FILE, BUDGET_FILE = "pmlmc.hds", "pmlmc.cbc"
NO_HEAD = 1e29  # MODFLOW marks dry and inactive cells by heads larger than this in size

_HEAD_HEADER = struct.Struct("<2i2d16s3i")
_BUDGET_HEADER = struct.Struct("<2i16s4i3d")

Saved = TypeVar("Saved")


class TimeStep(NamedTuple):
    """A time step has its stress period and its number within that, both from 1, and its end."""

    period: int
    number: int
    end: float


class Flows(NamedTuple):
    """These are one package's flows into the aquifer in one time step, a row for each boundary."""

    package: str  # its name in lower case
    nodes: Ints  # the cells' numbers in the whole grid, from 0
    features: Ints  # the boundary's row in the package's list, or its lake, reach or well, from 0
    inflows: Floats


def saved_heads(folder: Path) -> Iterator[tuple[TimeStep, Floats]]:
    """Yield each saved time step with the heads of all the grid's cells."""

    def layers(file: BinaryIO) -> Iterator[tuple[TimeStep, Floats]]:
        while header := file.read(_HEAD_HEADER.size):
            number, period, _, end, _, columns, rows, _ = _HEAD_HEADER.unpack(header)
            yield TimeStep(period, number, end), np.frombuffer(file.read(8 * columns * rows))

    with (folder / HEAD_FILE).open("rb") as file:
        for step, own in groupby(layers(file), key=lambda layer: layer[0]):
            yield step, np.concatenate([heads for _, heads in own])


def saved_flows(folder: Path) -> Iterator[tuple[TimeStep, list[Flows]]]:
    """Yield each saved time step with the flows of every package, storage included."""
    with (folder / BUDGET_FILE).open("rb") as file:
        for step, own in groupby(_budget_records(file), key=lambda record: record[0]):
            yield step, [flows for _, flows in own if flows]


def at_steps(saved: Iterable[tuple[TimeStep, Saved]], steps: Sequence[TimeStep]) -> Iterator[Saved]:
    """Yield what was saved for each of these steps, which are in order.

    They are matched by time, since adaptive time steps have other numbers than planned.
    """
    waiting = list(steps[::-1])
    for step, content in saved:
        while waiting and step.period == waiting[-1].period:
            if step.end < waiting[-1].end * (1 - 1e-11):
                break
            waiting.pop()
            yield content


def _budget_records(file: BinaryIO) -> Iterator[tuple[TimeStep, Flows | None]]:
    """Yield each record of a budget file, with None for those that hold no package's flows."""
    while header := file.read(_BUDGET_HEADER.size):
        number, period, text, *shape, method, _, _, end = _BUDGET_HEADER.unpack(header)
        label, flows = text.decode().strip().lower(), None
        if method == 1:  # a value for every cell, or for every connection
            size = abs(shape[0] * shape[1] * shape[2])
            if label == "flow-ja-face":
                file.seek(8 * size, 1)
            else:
                nodes, inflows = np.arange(size), np.frombuffer(file.read(8 * size))
                flows = Flows(label.partition("-")[0], nodes, nodes, inflows)
        else:
            package = file.read(64)[48:].decode("latin-1").strip().lower()
            (values,) = struct.unpack("<i", file.read(4))
            file.seek(16 * (values - 1), 1)  # the names of the auxiliary values
            (count,) = struct.unpack("<i", file.read(4))
            row = np.dtype([("node", "<i4"), ("feature", "<i4"), ("values", "<f8", (values,))])
            rows = np.frombuffer(file.read(row.itemsize * count), row)
            package = "csub" if label.startswith("csub-") else package
            if not label.startswith("data-"):
                flows = Flows(package, rows["node"] - 1, rows["feature"] - 1, rows["values"][:, 0])
        yield TimeStep(period, number, end), flows
