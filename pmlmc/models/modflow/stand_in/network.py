"""The coefficients of the stand-in's equations, from the model's packages and the base run."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.lanes.compiler import Indices, Values
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.grid import Connections, Grid, read_connections
from pmlmc.models.modflow.results import NO_HEAD, Flows, TimeStep
from pmlmc.models.modflow.stresses import Stress

# How a link's conductance follows the water table: not at all, through both cells' saturated
# thicknesses, or through that of the upstream cell, as in MODFLOW's Newton formulation.
CONSTANT, BOTH_CELLS, UPSTREAM = range(3)

_THINNEST = 1e-30  # stands for a conductivity or a thickness of 0
_LEAST_SATURATION = 0.1  # of the base run's, so that a cell that runs dry stays connected


class Network(NamedTuple):
    """A network has cells that store water, and links between them.

    With K multiplied by k, a saturated link has the resistance near / k[first] + far / k[second] +
    barrier.
    """

    first: Indices
    second: Indices
    near: Values
    far: Values
    barrier: Values
    weighting: Indices  # CONSTANT, BOTH_CELLS or UPSTREAM
    tops: Values
    bottoms: Values
    draining: Values  # the fall in saturation for each unit of head: 0 in a confined cell
    specific_yield: Values  # times the cell's area
    elastic_storage: Values  # the specific storage times the cell's volume

    def graph(self) -> Sparse:
        """Return the symmetric pattern of the links."""
        ends = np.r_[self.first, self.second], np.r_[self.second, self.first]
        return sparse.csr_array((np.ones(len(ends[0])), ends), (len(self.tops),) * 2)


class Forcing(NamedTuple):
    """This is what acts on the network during one of the stand-in's steps.

    A *leak* takes conductance * clip(head, low, high) out of its cell.
    """

    heads: Values  # the base run's mean over the step, with a dry cell's bottom
    least_saturation: Values
    is_wet: Values  # 1 or 0
    is_free: Values  # 1 for a wet cell whose head is not fixed
    fixed_cells: Indices
    fixed_accounts: Indices
    leak_cells: Indices
    leak_accounts: Indices
    conductances: Values
    lows: Values
    highs: Values


def build_network(model: FlowModel, last: TimeStep) -> Network:
    """Return a model's network, with the barriers that stand at the `last` step."""
    grid = model.grid
    connections = read_connections(grid, model.grid_file)
    cells, lengths, widths, is_vertical = connections
    thickness = np.maximum(grid.tops - grid.bottoms, _THINNEST)
    faces = widths[:, None] * np.where(is_vertical[:, None], 1, thickness[cells])
    resistances = lengths / np.maximum(faces * _along_links(model, connections), _THINNEST)
    convertible = model.convertible_cells()
    follows = convertible[cells].any(axis=1) & (is_vertical == 0)
    characteristics = _barriers(model, cells, last)
    barrier = np.where(
        characteristics >= 0, 1 / (characteristics * faces.mean(axis=1) + _THINNEST), 0
    )
    resistances /= np.where(characteristics < 0, -characteristics, 1)[:, None]  # it is a factor

    storage = model.arrays("sto")
    specific_yield, is_unconfined, elastic = (
        np.nan_to_num(storage.get(name, 0 * thickness)) for name in ("sy", "iconvert", "ss")
    )
    specific_yield *= is_unconfined != 0
    if not model.has_option("sto", "storagecoefficient"):
        elastic *= thickness
    first, second = np.ascontiguousarray(cells.T, np.int32)
    near, far = resistances.T.copy()
    weighting = np.where(follows, UPSTREAM if model.is_newton else BOTH_CELLS, CONSTANT)
    return Network(
        first,
        second,
        near,
        far,
        barrier,
        weighting.astype(np.int32),
        grid.tops,
        grid.bottoms,
        convertible / thickness,
        specific_yield * grid.areas(),
        elastic * grid.areas(),
    )


def build_forcing(
    grid: Grid,
    network: Network,
    heads: Floats,
    step: TimeStep,
    saved: list[tuple[Flows, Ints]],
    accounts: Accounts,
    stresses: list[Stress | None],
) -> Forcing:
    """Return the forcing up to a step, from the base run's heads and its flows with accounts.

    A package whose values samples change has no stress here, since they bring their own leaks.
    """
    is_wet = abs(heads) < NO_HEAD
    areas = grid.areas()
    heads = np.where(is_wet, heads, grid.bottoms)
    is_free = is_wet.copy()
    fixed = [np.zeros((2, 0))]  # rows of cells and accounts
    leaks = [np.zeros((5, 0))]  # those, and of conductances, lows and highs
    for flows, own in saved:
        cells = grid.cells_of(flows.nodes)
        package = accounts.package_of(flows)
        stress = stresses[package]
        if accounts.kinds[package] == "chd":
            is_free[cells[cells >= 0]] = False
            fixed.append(np.array([cells, own])[:, cells >= 0])
        elif len(own) and stress:
            with np.errstate(all="ignore"):
                parts = list(stress.leaks(step, flows, areas[cells]))
            leaks += [np.array(np.broadcast_arrays(cells, own, *part[:3])) for part in parts]
    table = np.hstack(leaks)
    is_usable = ~np.isnan(table).any(axis=0) & np.isfinite(table[2]) & (table[2] > 0)
    table = table[:, is_usable & (table[0] >= 0) & is_free[table[0].astype(int)]].copy()
    saturation = (1 + (heads - grid.tops) * network.draining).clip(1e-3, 1)
    least = _LEAST_SATURATION * saturation
    of_fixed = np.hstack(fixed).astype(np.int32)
    of_leaks = *table[:2].astype(np.int32), *table[2:]
    return Forcing(heads, least, 1.0 * is_wet, 1.0 * is_free, *of_fixed, *of_leaks)


def _along_links(model: FlowModel, connections: Connections) -> Floats:
    """Return the conductivity of both cells of each link, in the link's direction."""
    grid = model.grid
    cells = connections.cells
    arrays = model.arrays("npf")
    k11, k22, k33 = model.conductivities()
    along = np.diff(grid.centres[grid.columns[cells]] @ [1, 1j], axis=1)
    axis = np.radians(arrays.get("angle1", 0 * k11) + model.grid_file["angrot"])
    share = np.cos(np.angle(along) - axis[cells]) ** 2
    with np.errstate(all="ignore"):
        level = np.nan_to_num(1 / (share / k11[cells] + (1 - share) / k22[cells]))
    return np.where(connections.is_vertical[:, None], k33[cells], level)


def _barriers(model: FlowModel, cells: Ints, step: TimeStep) -> Floats:
    """Return the hydraulic characteristic of the barrier on each link, or infinity for none."""
    characteristics = np.full(len(cells), np.inf)
    for entry in [each for each in model.simulation.packages if each.kind == "hfb"][:1]:
        stress = Stress(model, entry)
        links, barriers = links_between(cells, stress.barrier_ends(step.period))
        characteristics[links] = stress.column(step.period, "hydchr").numbers[barriers]
    return characteristics


def links_between(links: Ints, pairs: Ints) -> tuple[Ints, Ints]:
    """Return the links that join some pairs of cells, and those pairs. Both come in rows."""
    keys, wanted = (np.sort(each, axis=1) @ [2**31, 1] for each in (links, pairs))
    return np.intersect1d(keys, wanted, return_indices=True)[1:]


def filling(network: Network, before: Floats, after: Floats, length: float) -> Floats:
    """Return the mean flows into each cell's specific yield and elastic storage, between heads."""
    is_wet = np.maximum(abs(before), abs(after)) < NO_HEAD
    drained = after.clip(network.bottoms, network.tops) - before.clip(network.bottoms, network.tops)
    volumes = network.specific_yield * drained, network.elastic_storage * (after - before)
    return np.where(is_wet, volumes, 0) / length
