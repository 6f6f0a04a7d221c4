"""This module picks *scouts*: the most extreme of many samples, as a cheap level sees them.

A costly level is solved on few samples, which miss what is rare. It is solved on the scouts too.
They are no fair draw, so they stay out of every mean, and only check its variance.
"""

from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.series import SCOUT_COUNT, Series
from pmlmc.sampling.streams import Normals

_BATCH = 32


class ScoutNormals(Normals):
    """This gives the normals of a series' scouts, which it picks when they are first needed."""

    def __init__(self, ensemble: Ensemble, series: Series) -> None:
        self._model = ensemble.model
        self._inputs = self._model.inputs(series.level)
        super().__init__(ensemble.seed, series, self._model.leading_inputs(series.level))

    def fill(self, rows: Floats, start: int) -> None:
        """Fill `rows` with the normals of consecutive scouts from `start`, a row for each."""
        for scout, row in enumerate(rows, start):
            super().fill(row[None], self._chosen[scout])

    @cached_property
    def _chosen(self) -> list[int]:
        """Return the scouts' numbers among the candidates."""
        traits_of, weights = self._model.traits()
        normals = np.empty((_BATCH, self._inputs))
        traits = []
        for start in range(0, self._model.scout_candidates, _BATCH):
            super().fill(normals, start)
            traits.append(traits_of(normals))
        return most_extreme(np.vstack(traits), weights, SCOUT_COUNT)


def most_extreme(traits: Floats, weights: Floats, count: int) -> list[int]:
    """Return the `count` rows that together come nearest to the ends of every column.

    `traits` has a row for each sample, and `weights` one for the columns' low ends and one for
    their high ends. Each row in turn is the one that adds most to those before it.

    >>> traits = np.array([[0, 5], [-3, 4], [1, 6], [2, 7]])
    >>> most_extreme(traits, np.ones((2, 2)), 2)
    [1, 3]
    """
    varies = np.ptp(traits, axis=0) > 1e-9 * abs(traits).max(axis=0)
    ranks = traits.argsort(axis=0).argsort(axis=0)
    rarity = np.log(len(traits) / np.hstack([ranks + 1, len(traits) - ranks]))
    scores = np.ravel(weights * varies) * rarity**2
    reached = np.zeros(scores.shape[1])
    chosen = list[int]()
    for _ in range(count):
        gains = np.maximum(scores - reached, 0).sum(axis=1)
        gains[chosen] = -1
        chosen.append(int(gains.argmax()))
        reached = np.maximum(reached, scores[chosen[-1]])
    return chosen
