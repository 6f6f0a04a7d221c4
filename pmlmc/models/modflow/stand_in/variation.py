"""What samples' uncertain inputs do to the stand-in's equations.

A changed boundary acts by its own law, with the changed values. Its flow at the base run's heads,
less that with the model's own values, is a further source. So is that of a changed storage.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.stand_in.equations import Aquifer, Boundaries
from pmlmc.models.modflow.stand_in.network import FOLLOWED, Forcing, Network, links_between
from pmlmc.models.modflow.timing import period_starts
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.models.modflow.uncertain.packages import Package, Rows

_ONE = np.ones((1, 1, LANES))
_ZERO = np.zeros((1, 1, LANES))


class Conditions(NamedTuple):
    """These are a batch's conditions in one step."""

    boundaries: Boundaries
    rises: Floats  # of the head in each of the forcing's fixed cells
    outflows: Floats  # that the sources take out through each account, and last into storage


class _Share(NamedTuple):
    """A share is one stress period's part in a step, for one package."""

    package: Package
    rows: Rows
    period: int
    weight: float  # of the step's length
    values: dict[str, Floats]  # the model's own, as arrays (rows, 1)
    cells: Ints  # on which the rows act, or -1
    outflows: Floats  # at the base run's heads
    targets: Ints  # the distinct `cells`
    gather: Sparse  # which sums the rows' flows in each of those


class Variation:
    """This gives the terms of the equations for samples, whose factors come in batches."""

    def __init__(self, prepared: PreparedModel, network: Network, forcings: list[Forcing]) -> None:
        self._prepared = prepared
        self._inputs = prepared.uncertain
        self._network = network
        self._forcings = forcings
        self._shares = [list(self._shares_of(step)) for step in range(len(forcings))]
        self._fillings = [
            prepared.arrays[f"{step}/filling"] if self._inputs.of_kind("sto") else None
            for step in range(len(forcings))
        ]
        self._is_vertical = prepared.arrays["is_vertical"] if self._inputs.of_kind("npf") else None
        self.is_linear = not any(
            each.kind in ("riv", "drn", "evt", "sfr") for each in self._inputs.packages
        )

    def aquifer(self, factors: Floats) -> tuple[Changes, Aquifer]:
        """Return a batch's changes, and its factors on the network's terms."""
        network = self._network
        inputs = self._inputs
        changes = (
            Changes.of_batch(inputs, factors) if inputs.entries else Changes(inputs, factors[0])
        )
        k = np.ascontiguousarray(factors[:, : len(network.tops)])
        resistances = np.ones((3, 1, 1))  # near, far and barrier
        storage: dict[str, Floats] = {"sy": _ONE, "ss": _ONE}
        if inputs.of_kind("npf", "hfb"):
            resistances = np.ones((3, len(network.first), factors.shape[0] * LANES))
        if inputs.of_kind("npf"):
            horizontal, vertical = changes.conductivity
            k = _batch(horizontal)
            ends = np.array([network.first, network.second])[:, self._is_vertical]
            resistances[:2, self._is_vertical] = (horizontal / vertical)[ends]
        for package in inputs.of_kind("hfb"):
            self._change_barriers(package, changes, resistances)
        for package in inputs.of_kind("sto"):
            for name, ratios in _ratios(changes, package, package.rows[0], 0).items():
                storage[name] = _batch(ratios)
        of_links = (_batch(each) if each.shape[1] > 1 else _ONE for each in resistances)
        return changes, Aquifer(k, *of_links, *storage.values())

    def conditions(self, step: int, changes: Changes, aquifer: Aquifer) -> Conditions:
        """Return a batch's conditions in the step with this index."""
        forcing = self._forcings[step]
        own = np.column_stack([forcing.conductances, forcing.lows, forcing.highs]).reshape(-1, 1)
        if not self._shares[step] and self._fillings[step] is None:
            leaks = np.repeat(own, LANES, axis=1)[None]
            boundaries = Boundaries(forcing.leak_cells, forcing.leak_accounts, leaks, _ZERO)
            return Conditions(boundaries, _ZERO, _ZERO)

        samples = len(aquifer.k) * LANES
        inflows = np.zeros((len(forcing.heads), samples))
        rises = np.zeros_like(inflows)
        outflows = np.zeros((len(self._prepared.accounts.owners) + 1, samples))
        places = [np.array([forcing.leak_cells, forcing.leak_accounts])]
        parts = [np.repeat(own, samples, axis=1)]
        for share in self._shares[step]:
            package, rows, period, weight, values, cells = share[:6]
            is_last = period == self._prepared.intervals[step].last.period - 1
            is_used = cells >= 0
            law = package.law(rows, changes.values(package, rows, period, values))
            if package.kind == "chd":
                if is_last:
                    rise = law.fixed_heads() - package.law(rows, values).fixed_heads()
                    rises[cells[is_used]] = np.nan_to_num(rise[is_used])
                continue
            with np.errstate(all="ignore"):
                more = np.nan_to_num(law.outflows(forcing.heads[cells, None]) - share.outflows)
                leaks_of = [np.broadcast_arrays(*leak[:3], inflows[:1]) for leak in law.leaks()]
            inflows[share.targets] -= weight * (share.gather @ more)
            if not is_last:
                continue
            accounts = self._accounts_of(share, step)
            np.add.at(outflows, accounts[is_used], more[is_used])
            for leak in leaks_of:
                table = np.stack(leak[:3], axis=1)
                is_sound = (
                    is_used
                    & np.isfinite(table[:, 0]).all(axis=1)
                    & ~np.isnan(table).any(axis=(1, 2))
                )
                places.append(np.array([cells, accounts])[:, is_sound])
                parts.append(table[is_sound].reshape(-1, samples))

        sources = _batch(inflows)
        flows = _batch(outflows)
        filling = self._fillings[step]
        if filling is not None:
            drained, elastic = filling[:, :, None]
            more = (aquifer.specific_yield - 1) * drained + (aquifer.elastic_storage - 1) * elastic
            sources -= more
            flows[:, -1] = more.sum(axis=1)
        cells, accounts = np.hstack(places).astype(np.int32)
        boundaries = Boundaries(cells, accounts, _batch(np.vstack(parts)), sources)
        return Conditions(boundaries, _batch(rises[forcing.fixed_cells]), flows)

    def _shares_of(self, step: int) -> Iterator[_Share]:
        """Yield the share of each stress period in a step, for each changed boundary package."""
        prepared = self._prepared
        forcing = self._forcings[step]
        start, last, is_steady = prepared.intervals[step]
        edges = np.clip(period_starts(prepared.study.modflow.periods), start, last.end)
        periods = [last.period - 1] if is_steady else np.flatnonzero(np.diff(edges)).tolist()
        for package in self._inputs.of_kind(*FOLLOWED):
            for rows in package.rows:
                for period in filter(rows.periods.__contains__, periods):
                    span = edges[period], edges[period + 1]
                    weight = 1.0 if is_steady else (span[1] - span[0]) / (last.end - start)
                    values = {n: each.mean(*span)[:, None] for n, each in rows.columns.items()}
                    cells = self._cells_of(package, rows, forcing)
                    heads = forcing.heads[cells, None]
                    with np.errstate(all="ignore"):
                        if package.kind == "sfr":
                            values = self._with_stages(package, rows, values, heads, step)
                        outflows = package.law(rows, values).outflows(heads)
                    used = np.flatnonzero(cells >= 0)
                    targets, places = np.unique(cells[used], return_inverse=True)
                    shape = len(targets), len(cells)
                    gather = sparse.csr_array((np.ones(len(used)), (places, used)), shape)
                    yield _Share(
                        package, rows, period, weight, values, cells, outflows, targets, gather
                    )

    def _cells_of(self, package: Package, rows: Rows, forcing: Forcing) -> Ints:
        """Return the cell on which each row acts, or -1. Recharge passes down through dry cells."""
        grid = self._prepared.grid
        cells = rows.cells
        if package.kind in ("rch", "evt") and "fixed_cell" not in package.stress.options:
            below = grid.cells_of(grid.nodes + len(grid.centres))
            for _ in range(grid.layers.max() - 1):
                cells = np.where((cells < 0) | (forcing.is_wet[cells] > 0), cells, below[cells])
        acts = forcing.is_wet if package.kind == "chd" else forcing.is_free
        return np.where(acts[cells] > 0, cells, -1)

    def _with_stages(
        self, package: Package, rows: Rows, values: dict[str, Floats], heads: Floats, step: int
    ) -> dict[str, Floats]:
        """Return a stream's values, with the stages at which it has the base run's flows."""
        (leak,) = package.law(rows, values | {"stage": values["rtp"]}).leaks()
        number = self._prepared.accounts.number_of(package.entry)
        outflows = self._prepared.arrays[f"{step}/outflows{number}"][:, None]
        return values | {"stage": np.maximum(heads, leak.low) - outflows / leak.conductance}

    def _accounts_of(self, share: _Share, step: int) -> Ints:
        """Return the account of each row, which matters only at an asked step."""
        prepared = self._prepared
        last = prepared.intervals[step].last
        asked = prepared.asked.index(last) if last in prepared.asked else None
        number = prepared.accounts.number_of(share.package.entry)
        return prepared.accounts.of_rows(number, np.arange(len(share.cells)), asked)

    def _change_barriers(self, package: Package, changes: Changes, resistances: Floats) -> None:
        """Scale the resistances by the barriers that stand at the last step, as the network has."""
        period = self._prepared.asked[-1].period - 1
        for rows in (each for each in package.rows if period in each.periods):
            assert rows.other_cells is not None
            ends = np.column_stack([self._network.first, self._network.second])
            links, barriers = links_between(ends, np.column_stack([rows.cells, rows.other_cells]))
            ratios = _ratios(changes, package, rows, period).get("hydchr")
            if ratios is not None:
                is_factor = rows.columns["hydchr"].numbers[barriers, None] < 0
                resistances[:2, links] /= np.where(is_factor, ratios[barriers], 1)
                resistances[2, links] /= ratios[barriers]


def _ratios(changes: Changes, package: Package, rows: Rows, period: int) -> dict[str, Floats]:
    """Return the changed values over the model's own, as arrays (rows, samples), by column."""
    ratios = {}
    for name, change in changes.of(package, rows, period).items():
        own = rows.columns[name].numbers[:, None]
        changed = change.of(own)
        ratios[name] = np.divide(changed, own, np.ones_like(changed), where=own != 0).clip(1e-30)
    return ratios


def _batch(values: Floats) -> Floats:
    """Return an array (entries, samples) as a batch."""
    entries, samples = values.shape
    return values.reshape(entries, samples // LANES, LANES).transpose(1, 0, 2).copy()
