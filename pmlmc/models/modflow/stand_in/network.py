"""The coefficients of the stand-in's equations, from FloPy's packages and the base run."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.grid import Connections, Grid
from pmlmc.models.modflow.results import NO_HEAD, Flows, TimeStep
from pmlmc.models.modflow.stresses import Stress, in_force

# How a link's conductance follows the water table: not at all, through both cells' saturated
# thicknesses, or through that of the upstream cell, as in MODFLOW's Newton formulation.
CONSTANT, BOTH_CELLS, UPSTREAM = range(3)

Indices: TypeAlias = NDArray[np.int32]

_THINNEST = 1e-30  # stands for a conductivity or a thickness of 0
_LEAST_SATURATION = 0.1  # of the base run's, so that a cell that runs dry stays connected


class Network(NamedTuple):
    """A network has cells that store water, and links between them.

    With K multiplied by k, a saturated link has the resistance near / k[first] + far / k[second] +
    barrier.
    """

    first: Indices
    second: Indices
    near: Floats
    far: Floats
    barrier: Floats
    weighting: Indices  # CONSTANT, BOTH_CELLS or UPSTREAM
    tops: Floats
    bottoms: Floats
    draining: Floats  # the fall in saturation for each unit of head: 0 in a confined cell
    specific_yield: Floats  # times the cell's area
    elastic_storage: Floats  # the specific storage times the cell's volume

    def graph(self) -> Sparse:
        """Return the symmetric pattern of the links."""
        ends = np.r_[self.first, self.second], np.r_[self.second, self.first]
        return sparse.csr_array((np.ones(len(ends[0])), ends), (len(self.tops),) * 2)


class Forcing(NamedTuple):
    """This is what acts on the network during one of the stand-in's steps.

    A *leak* takes conductance * clip(head, low, high) out of its cell.
    """

    heads: Floats  # the base run's mean over the step, with a dry cell's bottom
    least_saturation: Floats
    is_wet: Floats  # 1 or 0
    is_free: Floats  # 1 for a wet cell whose head is not fixed
    fixed_cells: Indices
    fixed_accounts: Indices
    leak_cells: Indices
    leak_accounts: Indices
    conductances: Floats
    lows: Floats
    highs: Floats


def build_network(model: Any, grid: Grid, connections: Connections, last: TimeStep) -> Network:
    """Return the network of a FloPy model, with the barriers that stand at the `last` step."""
    cells, lengths, widths, is_vertical = connections
    thickness = np.maximum(grid.tops - grid.bottoms, _THINNEST)
    faces = widths[:, None] * np.where(is_vertical[:, None], 1, thickness[cells])
    resistances = lengths / np.maximum(
        faces * _along_links(model.npf, grid, connections), _THINNEST
    )
    convertible = convertible_cells(model, grid)
    follows = convertible[cells].any(axis=1) & (is_vertical == 0)
    is_newton = model.name_file.newtonoptions.has_data()
    characteristics = _barriers(model, grid, cells, last)
    barrier = np.where(
        characteristics >= 0, 1 / (characteristics * faces.mean(axis=1) + _THINNEST), 0
    )
    resistances /= np.where(characteristics < 0, -characteristics, 1)[:, None]  # it is a factor

    specific_yield = elastic = np.zeros(len(thickness))
    if storage := model.get_package("sto", type_only=True):
        specific_yield = _of_cells(storage.sy, grid, 0) * (
            _of_cells(storage.iconvert, grid, 0) != 0
        )
        per_area = 1 if storage.storagecoefficient.get_data() else thickness
        elastic = _of_cells(storage.ss, grid, 0) * per_area
    first, second = np.ascontiguousarray(cells.T, np.int32)
    near, far = resistances.T.copy()
    weighting = (follows * (UPSTREAM if is_newton else BOTH_CELLS)).astype(np.int32)
    stored = specific_yield * grid.areas(), elastic * grid.areas()
    links = first, second, near, far, barrier, weighting
    return Network(*links, grid.tops, grid.bottoms, convertible / thickness, *stored)


def convertible_cells(model: Any, grid: Grid) -> Any:
    """Return which cells have a water table, and so can go dry."""
    kinds = _of_cells(model.npf.icelltype, grid, 0)
    return kinds > 0 if model.npf.thickstrt.get_data() else kinds != 0


def build_forcing(
    grid: Grid,
    network: Network,
    heads: Floats,
    step: TimeStep,
    saved: list[tuple[Flows, Ints]],
    accounts: Accounts,
    stresses: dict[str, Stress],
) -> Forcing:
    """Return the forcing up to a step, from the base run's heads and its flows with accounts."""
    is_wet, areas = abs(heads) < NO_HEAD, grid.areas()
    heads, is_free = np.where(is_wet, heads, grid.bottoms), is_wet.copy()
    fixed, leaks = [np.zeros((2, 0))], [np.zeros((5, 0))]
    for flows, own in saved:
        cells = grid.cells_of(flows.nodes)
        if len(own) and accounts.kinds[accounts.owners[own[0]]] == "chd":
            is_free[cells[cells >= 0]] = False
            fixed.append(np.array([cells, own])[:, cells >= 0])
        elif len(own) and flows.package in stresses:
            with np.errstate(all="ignore"):
                parts = list(stresses[flows.package].leaks(step, flows, areas[cells]))
            leaks += [np.array(np.broadcast_arrays(cells, own, *part)) for part in parts]
    table = np.hstack(leaks)
    is_usable = ~np.isnan(table).any(axis=0) & np.isfinite(table[2]) & (table[2] > 0)
    table = table[:, is_usable & (table[0] >= 0) & is_free[table[0].astype(int)]].copy()
    saturation = (1 + (heads - grid.tops) * network.draining).clip(1e-3, 1)
    indices = *np.hstack(fixed).astype(np.int32), *table[:2].astype(np.int32)
    least = _LEAST_SATURATION * saturation
    return Forcing(heads, least, 1.0 * is_wet, 1.0 * is_free, *indices, *table[2:])


def _of_cells(array: Any, grid: Grid, default: Any) -> Any:
    """Return a FloPy array's values at the active cells, or the default if it is not given."""
    return array.array.ravel()[grid.nodes] if array.has_data() else default + 0 * grid.nodes


def _along_links(npf: Any, grid: Grid, connections: Connections) -> Floats:
    """Return the conductivity of both cells of each link, in the link's direction."""
    k11, cells = _of_cells(npf.k, grid, 1), connections.cells
    k22, k33 = (
        _of_cells(own, grid, 1) * k11 if is_ratio.get_data() else _of_cells(own, grid, k11)
        for own, is_ratio in ((npf.k22, npf.k22overk), (npf.k33, npf.k33overk))
    )
    dis = npf.parent.get_package("dis")
    along = np.diff(grid.centres[grid.columns[cells]] @ [1, 1j], axis=1)
    axis = np.radians(_of_cells(npf.angle1, grid, 0) + (dis.angrot.get_data() or 0))
    share = np.cos(np.angle(along) - axis[cells]) ** 2
    with np.errstate(all="ignore"):
        level = np.nan_to_num(1 / (share / k11[cells] + (1 - share) / k22[cells]))
    return np.where(connections.is_vertical[:, None], k33[cells], level)


def _barriers(model: Any, grid: Grid, cells: Ints, step: TimeStep) -> Floats:
    """Return the hydraulic characteristic of the barrier on each link, or infinity for none."""
    characteristics = np.full(len(cells), np.inf)
    package = model.get_package("hfb", type_only=True)
    if package and (rows := in_force(package.stress_period_data, step)) is not None and len(rows):
        shape = np.atleast_1d(model.modelgrid.shape)
        nodes = [
            np.ravel_multi_index(tuple(np.array([*rows[n]]).T), shape) for n in rows.dtype.names[:2]
        ]
        keys, wanted = (
            np.sort(pairs, axis=1) @ [len(grid.nodes), 1]
            for pairs in (cells, grid.cells_of(np.column_stack(nodes)))
        )
        _, links, barriers = np.intersect1d(keys, wanted, return_indices=True)
        characteristics[links] = rows["hydchr"][barriers]
    return characteristics
