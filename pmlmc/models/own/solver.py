"""Sending samples to an own model, and finding which sample failed when a batch does."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.own.errors import ModelError, ModelTimeoutError
from pmlmc.models.own.study import OwnFacts
from pmlmc.sampling.model import BadSample, Solver
from pmlmc.sampling.series import Series

States = dict[str, Floats]  # a row for each sample

_WIDEST_LANES = 8  # so that the model is given the same batches on every machine


class OwnSolver(Solver):
    """The `Solver` of an own model: it sends rows of normals, and packs the results as batches."""

    def __init__(
        self, solve: Callable[[Floats], Any], series: Series, facts: OwnFacts, batch: int
    ) -> None:
        """Set up a solver that sends up to `batch` rows of normals in one call of `solve`."""
        self._solve = solve
        is_field = [name in facts.norms for name in facts.outputs]
        self._orders = {  # for each state, the model's column for each of its entries
            name: np.argsort(np.repeat(is_field, facts.by_level[level - 1].columns), kind="stable")
            for name, level in series.states().items()
        }
        self._buffers = {name: Buffer(len(order)) for name, order in self._orders.items()}
        self.batch_size = max(batch - batch % _WIDEST_LANES, _WIDEST_LANES)
        self._at_once = batch if facts.takes_batches else 1
        self._seconds = 0.0

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        parts = []
        start = 0
        while start < count:
            size = min(self._at_once, count - start)
            while size > 1 and any(size == len(order) for order in self._orders.values()):
                size -= 1  # a transposed square result would pass the shape check
            parts += self._solve_rows(normals, start, start + size)
            start += size
        batches = {}
        for name, order in self._orders.items():
            filling = np.zeros((-count % LANES, len(order)))
            rows = np.concatenate([*(part[name] for part in parts), filling])
            batches[name] = self._buffers[name](len(rows) // LANES)
            batches[name][:] = as_batch(rows[:, order])
        return batches

    def seconds_elsewhere(self) -> float:
        seconds = self._seconds
        self._seconds = 0.0
        return seconds

    def _solve_rows(self, normals: Floats, start: int, stop: int) -> list[States]:
        """Return the states of rows `start` to `stop`, in one or more parts.

        If the batch fails, its samples are retried singly, so that `BadSample` can name the cause.
        """
        try:
            states, seconds = self._solve(normals[start:stop])
        except ModelError as error:
            if error.row is not None or stop - start == 1:
                raise BadSample(start + (error.row or 0), f"failed: {error}") from None
            alone = [self._solve_rows(normals, row, row + 1)[0] for row in range(start, stop)]
            if not isinstance(error, ModelTimeoutError):
                together = f"together with the next {stop - start - 1}, though none fails alone"
                raise BadSample(start, f"failed {together}: {error}") from None
            self._at_once = 1  # no sample hangs, but each takes longer than its `cost`
            return alone
        self._seconds += seconds
        return [states]
