"""What samples' uncertain inputs do to the terms of the stand-in's equations."""

from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.stand_in.boundaries import shares_of
from pmlmc.models.modflow.stand_in.cells import links_between
from pmlmc.models.modflow.stand_in.flows import Aquifer, Boundaries
from pmlmc.models.modflow.stand_in.network import Forcing, Network
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.models.modflow.uncertain.packages import Package, Rows

_WITH_BEDS = "sfr", "lak", "maw"
_ONE = np.ones((1, 1, LANES))
_ZERO = np.zeros((1, 1, LANES))


class Conditions(NamedTuple):
    """These are a batch's conditions in one step."""

    boundaries: Boundaries
    rises: Floats  # of the head in each of the forcing's fixed cells
    outflows: Floats  # that the sources take out through each account, and last into storage


class Variation:
    """This gives the terms of the equations for samples, whose factors come in batches."""

    def __init__(self, prepared: PreparedModel, network: Network, forcings: list[Forcing]) -> None:
        inputs = prepared.uncertain
        self._prepared = prepared
        self._inputs = inputs
        self._network = network
        self._forcings = forcings
        self._shares = [list(shares_of(prepared, *each)) for each in enumerate(forcings)]
        self._fillings = []
        if inputs.of_kind("sto"):
            others = (0, 0), (0, len(network.nodes.tops) - network.cells)
            names = (f"{prepared.prefix}{step}/filling" for step in range(len(forcings)))
            self._fillings = [np.pad(prepared.arrays[name], others) for name in names]
        self._beds = {  # their links, and their rows in the package
            each: prepared.arrays[f"{prepared.prefix}beds{prepared.accounts.number_of(each.entry)}"]
            for each in inputs.of_kind(*_WITH_BEDS)
        }
        self.is_linear = not any(each.has_kinks for own in self._shares for each in own)

    def aquifer(self, factors: Floats) -> tuple[Changes, Aquifer]:
        """Return a batch's changes, and its factors on the network's terms."""
        inputs = self._inputs
        changes = Changes.of_batch(inputs, factors)
        aquifer = Aquifer(self._of_nodes(changes.conductivity[0]), _ONE, _ONE, _ONE, _ONE, _ONE)
        if inputs.of_kind("npf", "hfb", *_WITH_BEDS):
            near, far, barrier = map(_batch, self._resistances(changes))
            aquifer = aquifer._replace(near=near, far=far, barrier=barrier)
        for package in inputs.of_kind("sto"):
            ratios = _ratios(changes, package, package.rows[0], 0)
            drained, elastic = (
                self._of_nodes(ratios[n]) if n in ratios else _ONE for n in ("sy", "ss")
            )
            aquifer = aquifer._replace(specific_yield=drained, elastic_storage=elastic)
        return changes, aquifer

    def conditions(self, step: int, changes: Changes, aquifer: Aquifer) -> Conditions:
        """Return a batch's conditions in the step with this index."""
        forcing = self._forcings[step]
        own = np.column_stack([forcing.conductances, forcing.lows, forcing.highs])[..., None]
        if not (self._shares[step] or self._fillings):
            leaks = np.repeat(own, LANES, axis=2).reshape(1, -1, LANES)
            boundaries = Boundaries(forcing.leak_cells, forcing.leak_accounts, leaks, _ZERO)
            return Conditions(boundaries, _ZERO, _ZERO)

        samples = len(aquifer.k) * LANES
        inflows, rises = np.zeros((2, len(forcing.heads), samples))
        outflows = np.zeros((len(self._prepared.accounts.owners) + 1, samples))
        places = [np.array([forcing.leak_cells, forcing.leak_accounts])]
        tables = [np.repeat(own, samples, axis=2)]
        for share in self._shares[step]:
            law = share.law(changes)
            if share.package.kind == "chd":
                rises[share.cells] = share.rises(law)
                continue
            with np.errstate(all="ignore"):
                more = share.add_sources(law, inflows)
                if share.is_last:
                    np.add.at(outflows, share.accounts, more)
                    for rows, table in share.leaks(law, samples):
                        places.append(np.array([share.cells[rows], share.accounts[rows]]))
                        tables.append(table)

        sources = _batch(inflows)
        taken = _batch(outflows)
        if self._fillings:  # the base run's own flow into storage changes with the storage too
            drained, elastic = self._fillings[step][..., None]
            more = (aquifer.specific_yield - 1) * drained + (aquifer.elastic_storage - 1) * elastic
            sources -= more
            taken[:, -1] = more.sum(axis=1)
        cells, accounts = np.hstack(places).astype(np.int32)
        leaks = _batch(np.vstack(tables).reshape(-1, samples))
        boundaries = Boundaries(cells, accounts, leaks, sources)
        return Conditions(boundaries, _batch(rises[forcing.fixed_cells]), taken)

    def _of_nodes(self, factors: Floats) -> Floats:
        """Return the varied model's cells' factors as a batch, with 1 for each other node."""
        batch = np.ones((factors.shape[1] // LANES, len(self._network.nodes.tops), LANES))
        batch[:, : len(factors)] = as_batch(factors.T)
        return batch

    def _resistances(self, changes: Changes) -> Floats:
        """Return the factors on each link's near, far and barrier, as (3, links, samples)."""
        network = self._network
        ends = np.array([network.links.first, network.links.second])
        horizontal, vertical = changes.conductivity
        factors = np.ones((3, ends.shape[1], horizontal.shape[1]))
        if self._inputs.of_kind("npf"):
            is_changed = (network.links.is_vertical == 1) & (ends < network.cells)
            factors[:2][is_changed] = (horizontal / vertical)[ends[is_changed]]
        for package, (links, beds) in self._beds.items():
            for ratios in _ratios(changes, package, package.rows[0], 0).values():
                factors[2, links] /= np.nan_to_num(ratios[beds], nan=1)
        period = self._prepared.asked[-1].period - 1  # whose barriers the network has
        for package in self._inputs.of_kind("hfb"):
            for rows in (each for each in package.rows if period in each.periods):
                assert rows.other_cells is not None
                pairs = np.column_stack([rows.cells, rows.other_cells])
                links, barriers = links_between(ends.T, pairs)
                for ratios in _ratios(changes, package, rows, period).values():
                    is_factor = rows.columns["hydchr"].numbers[barriers, None] < 0
                    factors[:2, links] /= np.where(is_factor, ratios[barriers], 1)
                    factors[2, links] /= ratios[barriers]
        return factors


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
