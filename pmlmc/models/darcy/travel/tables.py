"""A level's mesh and boundary conditions, as the flat arrays that the tracking kernels read."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.lanes.compiler import Group, Indices, Table, Values, inlined
from pmlmc.lanes.vector import Vector, fma, item, load, splat
from pmlmc.mesh import simplices
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.outlets import NOWHERE, boundary_outlets, first_well_outlet

# The columns of `conditions`. A facet takes CONSTANT + LEAK * (its mean pressure) of water.
FIXED, LEAK, CONSTANT, OUTLET = range(4)


class CellTables(NamedTuple):
    """The connectivity, conditions, sources and wells of a mesh of triangles or tetrahedra."""

    corners: int
    nodes: Indices  # at each corner
    pressure_at: Indices  # for each corner, its entry of the state
    across: Indices  # for each side, the same facet's other side, or -1
    condition_of: Indices  # for each side, a row of `conditions`; row 0 is no condition
    conditions: Table
    stiffness: Table  # of the linear element, for k = 1: (sides, corners)
    loads: Values  # of sources, wells and sloping leaks, for each corner
    sources: Values  # for each cell, without its wells
    pores: Values  # the volume of water in each cell
    well_of: Indices  # for each cell, a row of `wells`; row 0 is no well
    wells: Table  # the well's weights, then its rate in that cell, and then its outlet


def cell_tables(system: Discretisation) -> CellTables:
    """Return the tables of a level's equations."""
    mesh = system.mesh
    corners = mesh.dimension + 1
    keys = mesh.facet_keys(simplices.opposite_facets(mesh.cells)).ravel()
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    twins = np.flatnonzero(keys[1:] == keys[:-1])
    across = np.full(len(keys), -1, np.int32)
    across[order[twins]] = order[twins + 1]
    across[order[twins + 1]] = order[twins]
    sources = mesh.volumes * mesh.cell_values(system.flow.source, 0.0)
    loads, well_of, wells = _wells(system)
    loads += sources[:, None] / corners
    condition_of, conditions = _conditions(system, keys, order, across, loads)
    stiffness = [forms.stiffness(mesh, block, system.anisotropy) for block in forms.blocks(mesh)]
    return CellTables(
        corners,
        mesh.cells.astype(np.int32).ravel(),
        system.element.carrier.cells.astype(np.int32).ravel(),
        across,
        condition_of,
        conditions,
        np.concatenate(stiffness).reshape(-1, corners),
        loads.ravel(),
        sources,
        mesh.volumes
        * mesh.cell_values(system.flow.porosity or 1.0)
        * mesh.cell_values(system.flow.thickness or 1.0),
        well_of,
        wells,
    )


def still_cells(system: Discretisation, cells: CellTables) -> Mask:
    """Return a mask of the cells in which water cannot move, whatever k is.

    They lie in a connected part of the domain that has one boundary pressure and no source or
    inflow.
    """
    owners = np.arange(len(cells.across)) // cells.corners
    rows = cells.condition_of
    joined = (cells.across >= 0) & (cells.conditions[rows, FIXED] == 0)
    links = np.ones(joined.sum(), bool), (owners[joined], cells.across[joined] // cells.corners)
    _, part = connected_components(sparse.csr_array(links, (len(cells.pores),) * 2), directed=False)
    mesh = system.mesh
    heads = [
        system.heads_at(name, mesh.points[mesh.boundaries[name]]) for name in system.boundaries
    ]
    outside = np.vstack([np.full(mesh.dimension, np.nan), *heads])  # at each facet's corners
    has_head = ~np.isnan(outside[:, 0])
    held = np.flatnonzero(has_head[rows])
    low, high = np.full((2, part.max() + 1), [[np.inf], [-np.inf]])
    np.minimum.at(low, part[owners[held]], outside[rows[held]].min(axis=1))
    np.maximum.at(high, part[owners[held]], outside[rows[held]].max(axis=1))
    inflows = ~has_head & cells.conditions[:, [FIXED, CONSTANT]].any(axis=1)  # or rims
    return (low == high)[part] & ~np.isin(part, part[owners[inflows[rows] | (cells.loads != 0)]])


def _conditions(
    system: Discretisation, keys: Ints, sides: Ints, across: Indices, loads: Floats
) -> tuple[Indices, Floats]:
    """Return each side's row in the table of boundary conditions, and that table.

    `keys` are the sorted facet keys, and `sides` the sides that they belong to. The table holds a
    leaky facet's mean outside head. Where that head varies over its n nodes, the rest brings
    conductance * size * (head - mean) / (n (n + 1)) to each, which sums to 0. That is added to
    `loads`, of shape (cells, corners).
    """
    mesh = system.mesh
    corners = mesh.dimension + 1
    outlets = boundary_outlets(system.flow, mesh)
    row_of = np.zeros(len(sides), np.int32)
    rows = [np.array([[0.0, 0.0, 0.0, NOWHERE]])]
    for name, given in system.boundaries.items():
        facets = mesh.boundaries[name]
        own = sides[np.searchsorted(keys, mesh.facet_keys(facets))]
        row_of[own] = sum(map(len, rows)) + np.arange(len(own))
        inner = own[across[own] >= 0]
        row_of[across[inner]] = row_of[inner]
        sizes = mesh.facet_sizes(facets)
        table = np.zeros((len(own), 4))
        rows.append(table)
        table[:, FIXED] = name in system.pressures or name in system.rims
        table[:, OUTLET] = outlets[name]
        table[:, CONSTANT] = -(given.inflow or 0.0) * sizes
        if not given.conductance:
            continue
        heads = system.heads_at(name, mesh.points[facets])
        table[:, LEAK] = given.conductance * sizes
        table[:, CONSTANT] = -table[:, LEAK] * heads.mean(axis=1)
        if isinstance(given.pressure, tuple):
            if not system.element.is_conforming:  # of an inner facet's two cells, the solver's own
                own = system.element.carried(facets)[:, 0]
            cells = own[:, None] // corners
            at = (facets[:, :, None] == mesh.cells[cells]).argmax(axis=2)
            excess = table[:, [LEAK]] * (heads - heads.mean(axis=1, keepdims=True))
            np.add.at(loads, (cells, at), excess / (mesh.dimension * corners))
    return row_of, np.vstack(rows)


def _wells(system: Discretisation) -> tuple[Floats, Indices, Floats]:
    """Return the wells' loads on each cell's corners, each cell's row of the wells' table, and the
    table.

    A cell with several wells takes the position of the one that pumps most, or else injects most.
    """
    mesh = system.mesh
    carrier = system.element.carrier
    loads = np.zeros(mesh.cells.shape)
    row_of = np.zeros(len(mesh.cells), np.int32)
    rows = [np.zeros(mesh.dimension + 3)]
    numbered = enumerate(system.flow.wells, first_well_outlet(system.flow))
    active = [(outlet, well) for outlet, well in numbered if well.rate]
    for outlet, well in sorted(active, key=lambda each: (each[1].rate < 0, abs(each[1].rate))):
        around, weights = carrier.cells_around(well.at)
        rates = well.rate * mesh.volumes[around] / mesh.volumes[around].sum()
        loads[around] += rates[:, None] * weights
        earlier = np.array([rows[row][-2] for row in row_of[around]])
        row_of[around] = len(rows) + np.arange(len(around))
        rates += np.where(earlier * rates > 0, earlier, 0)
        rows += list(np.column_stack([weights, rates, np.full(len(around), outlet)]))
    return loads, row_of, np.array(rows)


@inlined
def cell_and_corner(cells: CellTables, side: int) -> tuple[int, int]:
    """Return a side's cell and opposite corner. Dividing by a constant is several times faster."""
    cell = side // 3 if cells.corners == 3 else side // 4
    return cell, side - cell * cells.corners


@inlined
def boundary_outflow(cells: CellTables, u: Group, cell: int, j: int, node: int) -> Vector:
    """Return a node's share of the water that a leak or a given inflow takes out through side j.

    With `node` -1, return the mean share of the side's nodes.
    """
    corners = cells.corners
    row = item(cells.condition_of, cell * corners + j)
    if not row:
        return splat(0.0)
    pressure = load(u, node) if node >= 0 else splat(0.0)
    terms = corners if node >= 0 else corners - 1
    for i in range(corners):
        if i != j:
            pressure = pressure + load(u, item(cells.nodes, cell * corners + i))
    leak = cells.conditions[row, LEAK] / terms
    return fma(splat(leak), pressure, splat(cells.conditions[row, CONSTANT])) / splat(corners - 1.0)
