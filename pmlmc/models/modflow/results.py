"""Reading MODFLOW's binary files of the grid, the heads and the flows.

FloPy has readers for these, but they take 30 times as long, a fifth of a small model's run.
"""

import math
import struct
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, groupby, pairwise
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, TypeVar

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.blocks import text_of

STEM = "pmlmc"
HEAD_FILE = f"{STEM}.hds"
BUDGET_FILE = f"{STEM}.cbc"
NO_HEAD = 1e29  # MODFLOW marks dry and inactive cells by heads larger than this in size

_HEAD_HEADER = struct.Struct("<2i2d16s3i")
_BUDGET_HEADER = struct.Struct("<2i16s4i3d")
_GRID_TYPES = {b"INTEGER": "<i4", b"DOUBLE": "<f8", b"CHARACTER": "S1"}
_ROUNDING = 1e-16  # of a time, for each step

Saved = TypeVar("Saved")
GridFile = dict[str, Any]  # each record of a binary grid file as an array, by its name


class TimeStep(NamedTuple):
    """A time step has its stress period and its number within that, both from 1, and its end.

    Where MODFLOW chooses the steps as it runs, a planned one has the number 0, and is just a time.
    """

    period: int
    number: int
    end: float

    def reaches(self, planned: "TimeStep", is_last: bool) -> bool:
        """Tell whether this step of MODFLOW's is a planned one, holds it, or comes after it.

        `is_last` says that it ends its period, however far MODFLOW's clock has drifted by rounding.
        """
        if planned.number or self.period != planned.period:
            return self[:2] >= planned[:2]
        return is_last or self.end >= planned.end * (1 - _ROUNDING * (1000 + self.number))


class Flows(NamedTuple):
    """These are one package's flows into the aquifer in one time step, a row for each boundary."""

    package: str  # its name in lower case
    nodes: Ints  # the cells' numbers in the whole grid, from 0
    features: Ints  # the boundary's row in the package's list, or its lake, reach or well, from 0
    inflows: Floats
    kind: str = ""  # sto, csub or exchange, or else empty for a boundary package
    auxiliary: int = 0  # the number of such values on each row


class _Term(NamedTuple):
    """A term is one record of a budget file."""

    label: str
    package: str
    nodes: Ints
    features: Ints
    values: Floats  # in each row an inflow, and then any auxiliary values


class Results(NamedTuple):
    """These are the heads of all the grid's cells, and all flows, at each of some time steps."""

    heads: list[Floats]
    flows: list[list[Flows]]

    def agrees_with(self, other: "Results", share: float = 1e-6) -> bool:
        """Tell whether every head and flow is that of another run, to this share of its size."""
        for ours, theirs in zip(self._numbers(), other._numbers(), strict=True):
            scale = abs(theirs[abs(theirs) < NO_HEAD]).max(initial=0)
            if len(ours) != len(theirs) or not np.allclose(
                ours, theirs, share, share * scale / 1e3
            ):
                return False
        return True

    def _numbers(self) -> tuple[Floats, Floats]:
        flows = [each.inflows for of_step in self.flows for each in of_step]
        return np.concatenate(self.heads), np.concatenate([[], *flows])


def result_files(stem: str) -> tuple[str, str]:
    """Return the names of the files with some model's or package's heads, and with its flows."""
    return f"{stem}.hds", f"{stem}.cbc"


def read_results(folder: Path, steps: Sequence[TimeStep]) -> Results:
    """Return the results of the last run in a folder, at these planned steps."""
    return Results(list(heads_at(folder, steps)), list(at_steps(saved_flows(folder), steps)))


def read_grid_file(path: Path) -> GridFile:
    """Return the records of a binary grid file, which begins by listing their types and sizes."""
    with path.open("rb") as file:
        count, length = (int(word) for word in file.read(200).split()[-3::2])
        lines = [file.read(length).partition(b"#")[0].split() for _ in range(count)]
        return {
            text_of(name): np.fromfile(file, _GRID_TYPES[kind], math.prod(map(int, sizes)))
            for name, kind, _, _, *sizes in filter(None, lines)
        }


def saved_heads(folder: Path, name: str = HEAD_FILE) -> Iterator[tuple[TimeStep, Floats]]:
    """Yield each saved time step with the heads of all the grid's cells."""

    def layers(file: BinaryIO) -> Iterator[tuple[TimeStep, Floats]]:
        for header in iter(partial(file.read, _HEAD_HEADER.size), b""):
            number, period, _, end, _, columns, rows, _ = _HEAD_HEADER.unpack(header)
            yield TimeStep(period, number, end), np.frombuffer(file.read(8 * columns * rows))

    with (folder / name).open("rb") as file:
        for step, own in groupby(layers(file), key=lambda layer: layer[0]):
            yield step, np.concatenate([heads for _, heads in own])


def saved_flows(folder: Path, name: str = BUDGET_FILE) -> Iterator[tuple[TimeStep, list[Flows]]]:
    """Yield each saved time step with the flows of every package, storage included."""
    for step, terms in _saved_terms(folder / name):
        yield step, [_flows_of(each) for each in terms if not each.label.startswith("data")]


def saved_budgets(path: Path) -> Iterator[tuple[TimeStep, dict[str, Floats]]]:
    """Yield each saved time step with the terms of a package's own budget, by their labels.

    A row has a reach, lake or well from 0, its inflow, and then any auxiliary values.
    """
    for step, terms in _saved_terms(path):
        yield step, {each.label: np.column_stack([each.nodes, each.values]) for each in terms}


def imbalance(saved: list[Flows]) -> float:
    """Return the net inflow as a share of the mean of inflow and outflow, or 2 with no flow."""
    inflows = np.concatenate([[], *(each.inflows for each in saved)])
    return 2 * abs(inflows.sum()) / abs(inflows).sum() if inflows.any() else 2.0


def with_period_ends(
    saved: Iterable[tuple[TimeStep, Saved]],
) -> Iterator[tuple[TimeStep, Saved, bool]]:
    """Yield each saved step and its content, and whether it is the last one saved of its period."""
    for own, following in pairwise(chain(saved, [None])):
        assert own
        yield *own, not following or following[0].period != own[0].period


def at_steps(saved: Iterable[tuple[TimeStep, Saved]], steps: Sequence[TimeStep]) -> Iterator[Saved]:
    """Yield what was saved for each of these planned steps, which are in order."""
    waiting = list(steps[::-1])
    for step, content, is_last in with_period_ends(saved):
        if waiting and step.period > waiting[-1].period:
            break
        while waiting and step.reaches(waiting[-1], is_last):
            planned = waiting.pop()
            if planned.number and not math.isclose(step.end, planned.end, rel_tol=1e-9):
                raise PmlmcError(
                    f"pmlmc and MODFLOW read the TDIS file differently: a step of period "
                    f"{step.period} ends at {step.end:.12g}, and not at {planned.end:.12g}"
                )
            yield content
    if waiting:
        raise PmlmcError(f"MODFLOW's results lack period {waiting[-1].period}; is the disk full?")


def heads_at(folder: Path, steps: Sequence[TimeStep]) -> Iterator[Floats]:
    """Yield all the cells' heads at each planned step, interpolated between adaptive ones."""
    start = TimeStep(0, 0, 0.0), np.zeros(0)
    pairs = ((own[0], (last, own)) for last, own in pairwise(chain([start], saved_heads(folder))))
    for planned, pair in zip(steps, at_steps(pairs, steps), strict=True):
        (last_step, last_heads), (step, heads) = pair
        if not planned.number and step[:2] == (last_step.period, last_step.number + 1):
            share = max(step.end - planned.end, 0) / (step.end - last_step.end)
            is_wet = np.maximum(abs(last_heads), abs(heads)) < NO_HEAD
            heads = np.where(is_wet, heads + share * (last_heads - heads), heads)
        yield heads


def _flows_of(term: _Term) -> Flows:
    kind = "exchange" if term.label == "flow-ja-face" else term.label.partition("-")[0]
    if term.package and kind not in ("csub", "exchange"):
        kind = ""
    inflows, *auxiliary = term.values.T
    return Flows(term.package or kind, term.nodes, term.features, inflows, kind, len(auxiliary))


def _saved_terms(path: Path) -> Iterator[tuple[TimeStep, list[_Term]]]:
    """Yield each saved time step of a budget file with its terms, but for flows between cells."""
    with path.open("rb") as file:
        for step, own in groupby(_budget_records(file), key=lambda record: record[0]):
            yield step, [term for _, term in own if term]


def _budget_records(file: BinaryIO) -> Iterator[tuple[TimeStep, _Term | None]]:
    """Yield each record of a budget file, with None for the flows between cells."""
    for header in iter(partial(file.read, _BUDGET_HEADER.size), b""):
        number, period, text, *shape, method, _, _, end = _BUDGET_HEADER.unpack(header)
        label = text.decode().strip().lower()
        term = None
        if method == 1:  # a value for every cell, or for every connection
            size = abs(shape[0] * shape[1] * shape[2])
            if label == "flow-ja-face":
                file.seek(8 * size, 1)
            else:
                nodes = np.arange(size)
                term = _Term(label, "", nodes, nodes, np.frombuffer(file.read(8 * size))[:, None])
        else:
            package = text_of(file.read(64)[48:].strip())
            (values,) = struct.unpack("<i", file.read(4))
            file.seek(16 * (values - 1), 1)  # the names of the auxiliary values
            (count,) = struct.unpack("<i", file.read(4))
            row = np.dtype([("node", "<i4"), ("feature", "<i4"), ("values", "<f8", (values,))])
            rows = np.frombuffer(file.read(row.itemsize * count), row)
            term = _Term(label, package, rows["node"] - 1, rows["feature"] - 1, rows["values"])
        yield TimeStep(period, number, end), term
