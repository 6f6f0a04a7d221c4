"""The cells of a simulation's flow models, the links between them, and what acts on them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.grid import Connections, read_connections
from pmlmc.models.modflow.results import NO_HEAD, Flows, TimeStep
from pmlmc.models.modflow.stand_in.network import (
    BOTH_CELLS,
    CONSTANT,
    NO_ACCOUNT,
    THINNEST,
    UPSTREAM,
    Forcing,
    Links,
    Nodes,
    record_of,
    saturations_at,
)
from pmlmc.models.modflow.stresses import Stress

_LEAST_SATURATION = 0.1  # of the base run's, so that a cell that runs dry stays connected


class Rock(NamedTuple):
    """This is what the links need to know of each cell."""

    k11: Floats
    k22: Floats
    k33: Floats
    axes: Floats  # the direction of k11 on the map
    centres: Floats  # on the map, as complex numbers
    tops: Floats
    bottoms: Floats
    is_convertible: Mask


class Cells:
    """These are a flow model's cells, the first of which is the node `start`.

    `account_of` gives the accounts of some rows of a package in a stress period.
    """

    def __init__(
        self, model: FlowModel, start: int, account_of: Callable[[Entry, Ints, int], Ints]
    ) -> None:
        grid = model.grid
        self.model = model
        self.start = start
        self.account_of = account_of
        self.areas = grid.areas()
        self.rock = Rock(
            *model.conductivities(),
            np.radians(
                model.arrays("npf").get("angle1", 0 * grid.tops) + model.grid_file["angrot"]
            ),
            grid.centres[grid.columns] @ [1, 1j],
            grid.tops,
            grid.bottoms,
            model.convertible_cells(),
        )
        thickness = np.maximum(grid.tops - grid.bottoms, THINNEST)
        storage = model.arrays("sto")
        specific_yield, is_unconfined, elastic = (
            np.nan_to_num(storage.get(name, 0 * thickness)) for name in ("sy", "iconvert", "ss")
        )
        if not model.has_option("sto", "storagecoefficient"):
            elastic *= thickness
        self.nodes = Nodes(
            grid.tops,
            grid.bottoms,
            self.rock.is_convertible / thickness,
            specific_yield * (is_unconfined != 0) * self.areas,
        )
        self._elastic_storage = elastic * self.areas

    def links(self, last: TimeStep) -> Links:
        """Return the links between the cells, with the barriers that stand at the `last` step."""
        model = self.model
        connections = read_connections(model.grid, model.grid_file)
        by_cell = np.argsort(connections.cells[:, 0], kind="stable")  # for the processor's cache
        connections = Connections._make(each[by_cell] for each in connections)
        ends = connections.cells
        characteristics = np.full(len(ends), np.inf)
        for entry in [each for each in model.simulation.packages if each.kind == "hfb"][:1]:
            stress = Stress(model, entry)
            barred, barriers = links_between(ends, stress.barrier_ends(last.period))
            characteristics[barred] = stress.column(last.period, "hydchr").numbers[barriers]
        heights = (self.rock.tops - self.rock.bottoms)[ends]
        links = links_of(self.rock, connections, heights, characteristics, model.is_newton)
        return links._replace(first=links.first + self.start, second=links.second + self.start)

    def forcing(self, heads: Floats, step: TimeStep, saved: list[tuple[Stress, Flows]]) -> Forcing:
        """Return the forcing up to a step, from the base run's heads and some packages' flows."""
        grid = self.model.grid
        is_wet = abs(heads) < NO_HEAD
        heads = np.where(is_wet, heads, grid.bottoms)
        is_free = is_wet.copy()
        fixed: list[Floats] = [np.zeros((2, 0))]  # rows of cells and accounts
        leaks = [np.zeros((5, 0))]  # those, and of conductances, lows and highs
        for stress, flows in saved:
            cells = grid.cells_of(flows.nodes)
            own = self.account_of(stress.entry, flows.features, step.period)
            if stress.kind == "chd":
                is_free[cells[cells >= 0]] = False
                fixed.append(np.array([cells, own], float)[:, cells >= 0])
            elif len(own):
                with np.errstate(all="ignore"):
                    parts = list(stress.leaks(step, flows, cells))
                leaks += [np.array(np.broadcast_arrays(cells, own, *part[:3])) for part in parts]
        table = np.hstack(leaks)
        is_usable = ~np.isnan(table).any(axis=0) & np.isfinite(table[2]) & (table[2] > 0)
        table = table[:, is_usable & (table[0] >= 0) & is_free[table[0].astype(int)]]
        fixed_cells, fixed_accounts = np.hstack(fixed)
        return record_of(
            Forcing,
            heads=heads,
            least_saturation=_LEAST_SATURATION * saturations_at(self.nodes, heads),
            elastic_storage=self._elastic_storage,
            is_wet=is_wet,
            is_free=is_free,
            fixed_cells=fixed_cells + self.start,
            fixed_accounts=fixed_accounts,
            leak_cells=table[0] + self.start,
            leak_accounts=table[1],
            conductances=table[2],
            lows=table[3],
            highs=table[4],
        )

    def filling(self, before: Floats, after: Floats, length: float) -> Floats:
        """Return the mean flows into the specific yield and the elastic storage, between heads."""
        tops, bottoms, _, specific_yield = self.nodes
        is_wet = np.maximum(abs(before), abs(after)) < NO_HEAD
        drained = after.clip(bottoms, tops) - before.clip(bottoms, tops)
        volumes = specific_yield * drained, self._elastic_storage * (after - before)
        return np.where(is_wet, volumes, 0) / length

    def nodes_named(self, rows: list[list[bytes]]) -> Ints:
        """Return the node of the cell with which each row of words begins, or -1 if inactive."""
        cells = self.model.grid.cells_of(self.model.nodes_named(rows))
        return np.where(cells < 0, -1, cells + self.start)


def links_between(links: Ints, pairs: Ints) -> tuple[Ints, Ints]:
    """Return the links that join some pairs of cells, and those pairs. Both come in rows."""
    keys, wanted = (np.sort(each, axis=1) @ [2**31, 1] for each in (links, pairs))
    return np.intersect1d(keys, wanted, return_indices=True)[1:]


def links_of(
    rock: Rock, connections: Connections, heights: Floats, characteristics: Floats, is_newton: bool
) -> Links:
    """Return the links of some connections, given the heights of both cells' upright faces.

    `characteristics` are the hydraulic ones of their barriers, or infinity for none.
    """
    cells, lengths, widths, is_vertical = connections
    faces = widths[:, None] * np.where(is_vertical[:, None], 1, np.maximum(heights, THINNEST))
    share = np.cos(np.angle(np.diff(rock.centres[cells], axis=1)) - rock.axes[cells]) ** 2
    with np.errstate(all="ignore"):
        level = np.nan_to_num(1 / (share / rock.k11[cells] + (1 - share) / rock.k22[cells]))
    conductivities = np.where(is_vertical[:, None], rock.k33[cells], level)
    resistances = lengths / np.maximum(faces * conductivities, THINNEST)
    resistances /= np.where(characteristics < 0, -characteristics, 1)[:, None]  # it is a factor
    barrier = 1 / (characteristics * faces.mean(axis=1) + THINNEST)
    follows = rock.is_convertible[cells].any(axis=1) & (is_vertical == 0)
    return record_of(
        Links,
        first=cells[:, 0],
        second=cells[:, 1],
        near=resistances[:, 0],
        far=resistances[:, 1],
        barrier=np.where(characteristics >= 0, barrier, 0),
        weighting=np.where(follows, UPSTREAM if is_newton else BOTH_CELLS, CONSTANT),
        accounts=np.full(len(cells), NO_ACCOUNT),
        is_vertical=is_vertical,
    )
