"""What a boundary package with changed values does in one of the stand-in's steps.

It acts by its own law, with the changed values. Its flow at the base run's heads, less that with
the model's own values, is a further source. A step may span several stress periods. Their sources
are then averaged, and the last one gives the leaks.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.models.modflow.laws import Law
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.stand_in.network import Forcing
from pmlmc.models.modflow.timing import period_starts
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.models.modflow.uncertain.packages import Package, Rows

_FOLLOWED = "wel", "rch", "evt", "riv", "drn", "ghb", "chd"


class Share:
    """A share is one stress period's part in the step with the index `step`, for one package.

    Its arrays have a row for each boundary that acts on a cell, and a column for each sample.
    """

    def __init__(
        self,
        prepared: PreparedModel,
        step: int,
        forcing: Forcing,
        package: Package,
        rows: Rows,
        period: int,
    ) -> None:
        start, last, is_steady = prepared.intervals[step]
        span = np.clip(period_starts(package.model.periods)[period : period + 2], start, last.end)
        self.package = package
        self.is_last = period == last.period - 1
        self._weight = 1.0 if is_steady else np.ptp(span) / (last.end - start)
        self._rows = rows
        self._period = period
        self._values = {name: each.mean(*span)[:, None] for name, each in rows.columns.items()}

        cells = _cells_acted_on(package, rows, forcing)
        self._heads = forcing.heads[cells, None]
        self._used = np.flatnonzero(cells >= 0)
        self.cells = cells[self._used]
        number = prepared.accounts.number_of(package.entry)
        self.accounts = prepared.accounts.of_rows(number, self._used, period + 1)
        self._own = package.law(rows, self._values)
        with np.errstate(all="ignore"):
            self.has_kinks = package.kind != "ghb" and any(self._own.leaks())

    def law(self, changes: Changes) -> Law:
        """Return the package's law with some samples' values."""
        values = changes.values(self.package, self._rows, self._period, self._values)
        return self.package.law(self._rows, values)

    def rises(self, law: Law) -> Floats:
        """Return how far a law's fixed heads lie above the model's own."""
        return np.nan_to_num(law.fixed_heads() - self._own.fixed_heads())[self._used]

    def add_sources(self, law: Law, inflows: Floats) -> Floats:
        """Add to the cells' inflows, and return each boundary's outflow beyond the model's own."""
        more = np.nan_to_num(law.outflows(self._heads) - self._own_outflows)[self._used]
        cells, sums = self._gathering
        inflows[cells] -= self._weight * (sums @ more)
        return more

    def leaks(self, law: Law, samples: int) -> Iterator[tuple[Ints, Floats]]:
        """Yield the places of some boundaries, and their leaks as an array (those, 3, samples)."""
        for leak in law.leaks():
            parts = [np.broadcast_to(each, (len(self._heads), samples)) for each in leak[:3]]
            table = np.stack(parts, axis=1)[self._used]
            is_sound = np.isfinite(table[:, 0]).all(axis=1) & ~np.isnan(table).any(axis=(1, 2))
            yield np.flatnonzero(is_sound), table[is_sound]

    @cached_property
    def _own_outflows(self) -> Floats:
        return self._own.outflows(self._heads)

    @cached_property
    def _gathering(self) -> tuple[Ints, Sparse]:
        """Return the distinct cells, and the matrix that sums the boundaries' flows in each."""
        cells, places = np.unique(self.cells, return_inverse=True)
        entries = np.ones(len(places)), (places, np.arange(len(places)))
        return cells, sparse.csr_array(entries, (len(cells), len(places)))


def shares_of(prepared: PreparedModel, step: int, forcing: Forcing) -> Iterator[Share]:
    """Yield the share of each stress period in a step, for each changed package that it takes."""
    start, last, is_steady = prepared.intervals[step]
    edges = np.clip(period_starts(prepared.study.modflow.periods), start, last.end)
    periods = [last.period - 1] if is_steady else np.flatnonzero(np.diff(edges)).tolist()
    for package in prepared.uncertain.of_kind(*_FOLLOWED):
        for rows in package.rows:
            for period in periods:
                if period in rows.periods:
                    yield Share(prepared, step, forcing, package, rows, period)


def _cells_acted_on(package: Package, rows: Rows, forcing: Forcing) -> Ints:
    """Return the cell on which each row acts, or -1. Recharge passes down through dry cells."""
    grid = package.model.grid
    cells = rows.cells
    if package.kind in ("rch", "evt") and "fixed_cell" not in package.stress.options:
        below = grid.cells_of(grid.nodes + len(grid.centres))
        for _ in range(grid.layers.max() - 1):
            cells = np.where((cells < 0) | (forcing.is_wet[cells] > 0), cells, below[cells])
    acts = forcing.is_wet if package.kind == "chd" else forcing.is_free
    return np.where(acts[cells] > 0, cells, -1)
