"""Where the water goes that runs off a level: to diversions, to movers, and on downstream."""

from collections.abc import Iterable, Iterator, Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pmlmc.arrays import Ints
from pmlmc.models.modflow.files.blocks import InputFile, number_of, text_of, words_of
from pmlmc.models.modflow.stand_in.network import OUTSIDE, Outlets, record_of

Package = tuple[str, str]  # the names of its model and its own


class Taker(NamedTuple):
    """A taker is a diversion or a mover, with MODFLOW's word for its rule."""

    target: int
    rule: str
    value: float

    def takes(self, flow: float) -> tuple[float, float]:
        """Return what it takes of a flow, and the derivative of that."""
        if self.rule in ("fraction", "factor"):
            return self.value * flow, self.value
        if self.rule == "excess":
            return max(flow - self.value, 0), float(flow > self.value)
        if self.rule == "upto":
            return min(flow, self.value), float(flow < self.value)
        return self.value * (flow >= self.value), 0.0


class Channel(NamedTuple):
    """A channel is a reach or a lake's outlet, with its `flow` in the base run."""

    level: int
    feature: int
    rating: float
    sill: float
    flow: float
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
        (channel.level, target, share * channel.rating, channel.sill, channel.feature, is_moved)
        for channel, movers in channels
        for target, share, is_moved in _shares(channel, movers)
        if 0 < share * channel.rating < np.inf
    ]
    table = np.reshape(rows, (-1, len(Outlets._fields)))
    if rows:
        ranks = _ranks(table[:, :2].astype(int))
        table = table[np.lexsort([table[:, 0], ranks])]
    return record_of(Outlets, **dict(zip(Outlets._fields, table.T, strict=True)))


def _shares(channel: Channel, movers: list[Taker]) -> Iterator[tuple[int, float, bool]]:
    """Yield each target's share in a change of the channel's flow, and whether a mover takes it."""
    flow = channel.flow
    left = 1.0
    for takers, is_moved in (channel.diversions, False), (movers, True):
        offered = left
        for taker in takers:
            taken, slope = taker.takes(flow)
            share = min(slope * offered, left) if taker.rule == "factor" else slope * left
            yield taker.target, share, is_moved
            flow -= taken
            left -= share
    for target, proportion in channel.downstream.items():
        yield target, left * proportion / sum(channel.downstream.values()), False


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
