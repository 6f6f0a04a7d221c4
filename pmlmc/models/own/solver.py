"""Handing samples to an own model, and finding the one at fault when it fails."""

from collections.abc import Callable

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.own.faults import Fault, Overdue
from pmlmc.sampling.model import BadSample, Solver
from pmlmc.sampling.series import Series

States = dict[str, Floats]  # a row for each sample

_WIDEST_LANES = 8  # so that the model is given the same batches on every machine


class OwnSolver(Solver):
    def __init__(
        self,
        solve: Callable[..., tuple[States, float]],
        series: Series,
        orders: dict[str, Ints],
        batch: int,
        one_by_one: bool,
    ) -> None:
        """`orders` take each state's columns to its entries."""
        self._solve, self._series, self._orders = solve, series, orders
        self._at_once = 1 if one_by_one else batch
        self.batch_size = max(batch - batch % _WIDEST_LANES, _WIDEST_LANES)
        self._buffers = {name: Buffer(len(order)) for name, order in orders.items()}
        self._seconds = 0.0

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        parts, start = [], 0
        while start < count:
            size = min(self._at_once, count - start)
            while size > 1 and any(size == len(order) for order in self._orders.values()):
                size -= 1  # a square result could be transposed, and no shape would show it
            parts += self._solved(normals, start, start + size)
            start += size
        batches = {}
        for name, order in self._orders.items():
            filling = np.zeros((-count % LANES, len(order)))
            rows = np.concatenate([*(part[name] for part in parts), filling])
            batches[name] = self._buffers[name](len(rows) // LANES)
            batches[name][:] = as_batch(rows[:, order])
        return batches

    def seconds_elsewhere(self) -> float:
        seconds, self._seconds = self._seconds, 0.0
        return seconds

    def _solved(self, normals: Floats, start: int, stop: int) -> list[States]:
        series = self._series
        try:
            states, seconds = self._solve(
                series.level, series.coupled, bool(series.projection), normals[start:stop]
            )
        except Fault as fault:
            if fault.row is not None or stop - start == 1:
                raise BadSample(start + (fault.row or 0), f"failed: {fault}") from None
            alone = [self._solved(normals, row, row + 1)[0] for row in range(start, stop)]
            if not isinstance(fault, Overdue):
                together = f"together with the next {stop - start - 1}, though none fails alone"
                raise BadSample(start, f"failed {together}: {fault}") from None
            self._at_once = 1  # each sample kept to the limit: they only cost more than was said
            return alone
        self._seconds += seconds
        return [states]
