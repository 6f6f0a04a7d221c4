"""Where the water goes that runs off a level: to diversions, to movers, and on downstream."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pmlmc.arrays import Floats, Ints
from pmlmc.models.modflow.files.blocks import InputFile, number_of, text_of, words_of
from pmlmc.models.modflow.stand_in.network import OUTSIDE, Outlets, record_of

_NEARLY = 1 - 1e-6
_BEYOND = 1e9  # times the largest value of any taker

Package = tuple[str, str]  # the names of its model and its own


class Taker(NamedTuple):
    """A taker is a diversion or a mover, with MODFLOW's word for its rule."""

    target: int
    rule: str
    value: float

    def takes(self, flows: Floats, offered: Floats) -> Floats:
        """Return what it takes of some flows. A factor is on what the movers were `offered`."""
        if self.rule == "factor":
            return np.minimum(self.value * offered, flows)
        if self.rule == "fraction":
            return self.value * flows
        if self.rule == "excess":
            return np.maximum(flows - self.value, 0)
        if self.rule == "upto":
            return np.minimum(flows, self.value)
        return np.interp(flows, self.kinks, [0, self.value])

    @property
    def kinks(self) -> list[float]:
        """Return the flows at which its rule changes. A threshold's jump is made a steep rise."""
        if self.rule == "threshold":
            return [_NEARLY * self.value, self.value]
        return [self.value] * (self.rule in ("excess", "upto"))


class Channel(NamedTuple):
    """A channel is a reach or a lake's outlet, whose flow grows with the depth above its sill."""

    level: int
    feature: int
    rating: float
    sill: float
    diversions: list[Taker]
    downstream: dict[int, float]  # the targets of the rest, in these proportions


def read_movers(
    files: Iterable[tuple[str, InputFile]], period: int, starts: Mapping[Package, int]
) -> dict[tuple[Package, int], list[Taker]]:
    """Return the movers in a stress period, by their provider's package and its number from 0.

    Each file comes with its model's name. `starts` has the first node of each package with levels.
    """
    movers: dict[tuple[Package, int], list[Taker]] = {}
    for model, file in files:
        has_names = "modelnames" in file.keywords()
        for line in file.lines_of(next(reversed(file.up_to(period)), None)):
            words = list(map(text_of, words_of(line)))
            if not has_names:
                words = [model, *words[:2], model, *words[2:]]
            provider, receiver = (words[0], words[1]), (words[3], words[4])
            number, place, value = (number_of(words[n].encode()) for n in (2, 5, 7))
            target = starts[receiver] + int(place) - 1 if receiver in starts else OUTSIDE
            movers.setdefault((provider, int(number) - 1), []).append(
                Taker(target, words[6], value)
            )
    return movers


def outlets_of(channels: Iterable[tuple[Channel, list[Taker]]]) -> Outlets:
    """Return the outlets of some channels, each of which comes with its movers."""
    rows = [
        (channel.level, *piece, channel.rating, channel.sill, channel.feature)
        for channel, movers in channels
        if 0 < channel.rating < np.inf
        for piece in _pieces(channel, movers)
    ]
    table = np.reshape(rows, (-1, len(Outlets._fields)))
    if rows:
        ranks = _ranks(table[:, :2].astype(int))
        table = table[np.lexsort([table[:, 0], ranks])]
    return record_of(Outlets, **dict(zip(Outlets._fields, table.T, strict=True)))


def _pieces(channel: Channel, movers: list[Taker]) -> Iterator[tuple[float, ...]]:
    """Yield a target, whether it is a mover's, and its share in the flow from a low to a high."""
    total = sum(channel.downstream.values())
    takers = channel.diversions + movers
    if not takers:
        for target, proportion in channel.downstream.items():
            yield target, False, proportion / total, 0, np.inf
        return

    # Each row is a function of the flow, linear between its knots: the flow itself, what the
    # movers are offered, what is left, and then what each taker takes.
    table = np.tile([0, _BEYOND * max(1, *(each.value for each in takers))], (3, 1))
    for number, taker in enumerate(takers):
        for kink in taker.kinks:
            table = _with_knots(table, kink)
        if taker.rule == "factor":  # it can take no more than is left
            table = _with_knots(table, taker.value * table[1])
        taken = taker.takes(table[2], table[1])
        table = np.vstack([table, taken])
        table[2] -= taken
        if number < len(channel.diversions):
            table[1] = table[2]
    knots, _, left, *taken_by = table
    targets = [(each.target, n >= len(channel.diversions)) for n, each in enumerate(takers)]
    targets += [(target, False) for target in channel.downstream]
    taken_by += [left * proportion / total for proportion in channel.downstream.values()]
    for (node, is_moved), flows in zip(targets, taken_by, strict=True):
        shares = np.diff(flows) / np.diff(knots)
        for share, low, high in zip(shares, knots, [*knots[1:-1], np.inf], strict=False):
            if share:
                yield node, is_moved, share, low, high


def _with_knots(table: Floats, value: Floats | float) -> Floats:
    """Return the table of `_pieces` with a knot wherever what is left passes a value."""
    gaps = table[2] - value
    passes = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
    shares = gaps[passes] / (gaps[passes] - gaps[passes + 1])
    between = table[:, passes] + shares * np.diff(table)[:, passes]
    table = np.insert(table, passes + 1, between, axis=1)
    return table[:, np.diff(table[0], prepend=-1) > 0]


def _ranks(pairs: Ints) -> Ints:
    """Return the rank from upstream of each pair's first level. Those in a loop share theirs."""
    count = pairs.max() + 1
    within = pairs[pairs[:, 1] != OUTSIDE]
    graph = sparse.csr_array((np.ones(len(within)), tuple(within.T)), (count, count))
    loops = connected_components(graph, connection="strong")[1]
    sorter = TopologicalSorter[int](dict.fromkeys(loops[pairs[:, 0]].tolist(), ()))
    for upper, lower in loops[within].tolist():
        if upper != lower:
            sorter.add(lower, upper)
    ranks = {loop: rank for rank, loop in enumerate(sorter.static_order())}
    return np.array([ranks[loop] for loop in loops[pairs[:, 0]].tolist()])
