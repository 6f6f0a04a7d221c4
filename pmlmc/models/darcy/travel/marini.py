"""Fluxes that balance in every cell, from a Crouzeix-Raviart pressure.

An edge's equation says that its two cells agree on load - k * stiffness @ u there, so that is the
flux (Marini's formula).
"""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy import forms
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.travel.tables import CellTables


def marini_fluxes(system: Discretisation, cells: CellTables) -> Callable[[Floats, Floats], Floats]:
    """Return a function from batches of k and of states to a batch with each side's flux.

    The element's carrier mesh has three nodes for each cell, numbered as the sides are.
    """
    sides = np.arange(len(cells.across))
    shape = len(sides), len(sides)
    corners = np.repeat(cells.pressure_at.reshape(-1, 3), 3, axis=0)
    raw_fluxes = SparseMap(forms.by_rows(2 * cells.stiffness, corners, len(sides)))
    loads = cells.loads.reshape(-1, 3)
    # An edge's basis function is 1 - 2 lambda.
    loads = (loads.sum(axis=1, keepdims=True) - 2 * loads).reshape(-1, 1)
    leaks = SparseMap(_uneven_leaks(system)) if system.leaks else None
    # The mean of both sides makes them agree to the last bit, and walls are shut exactly.
    plain = sides[(cells.across >= 0) & (cells.condition_of == 0)]
    halves = sparse.csr_array((np.full(len(plain), 0.5), (plain, cells.across[plain])), shape)
    own = np.where(cells.condition_of > 0, 1, halves.sum(axis=1))
    agreed = SparseMap(sparse.diags_array(own) - halves)

    def fluxes_of(conductivity: Floats, states: Floats) -> Floats:
        fluxes = raw_fluxes(states)
        fluxes.reshape(len(states), -1, 3, states.shape[2])[:] *= conductivity[:, :, None]
        fluxes += loads
        if leaks:
            fluxes += leaks(states)
        return agreed(fluxes)

    return fluxes_of


def _uneven_leaks(system: Discretisation) -> Sparse:
    """Return the matrix that corrects the fluxes for leaks whose pressure varies along an edge.

    Such a leak is stronger at one end, which draws on the cell's other two edges.
    """
    mesh = system.mesh
    total = sparse.csr_array((mesh.cells.size,) * 2)
    for name, conductance in system.leaks.items():
        facets = mesh.boundaries[name]
        signs = np.tile([1.0, -1.0], (len(facets), 1))
        rise = forms.by_rows(signs, system.element.carried(facets), mesh.cells.size)
        total += rise.T @ sparse.diags_array(conductance * mesh.facet_sizes(facets) / 6) @ rise
    return total
