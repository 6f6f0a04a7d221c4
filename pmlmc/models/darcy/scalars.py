"""The scalars that every solve records, so that one solve serves all of a study's quantities.

All come from the residual at the fixed nodes, which is the water that leaves there. So they
balance the sources to rounding error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.study.requests import outflow_name

# The quantities of a flow cell, as functions of its effective conductivity.
OF_FLOW_CELL: dict[str, Callable[[Floats], Floats]] = {
    "effective_conductivity": lambda conductivity: conductivity,
    "log_effective_conductivity": np.log,
}

RECORDED = "outflow", *OF_FLOW_CELL

_SLACK = 1e-6  # of the extent


class FlowCell(NamedTuple):
    """A permeameter-like problem, whose effective conductivity is a multiple of its outflow."""

    outlet: str
    conductivity_per_outflow: float


def scalar_names(system: Discretisation) -> list[str]:
    """Return the names of the scalars that follow the pressures in a state, in order."""
    outflows = [outflow_name(boundary) for boundary in system.mesh.boundaries]
    return outflows + (list(OF_FLOW_CELL) if flow_cell(system) else [])


def outflow_weights(system: Discretisation) -> tuple[Floats, Sparse, Floats]:
    """Return A, B and c such that the named boundaries' outflows are A r + B u + c.

    Here r holds the residuals at the fixed unknowns. An unknown where fixed boundaries meet shares
    its residual among them by their facets' sizes. A leak passes the integral of conductance * (u -
    its outside pressure).
    """
    mesh = system.mesh
    fixed = system.fixed
    sizes = np.zeros(len(fixed))
    weights = np.zeros((len(mesh.boundaries), len(fixed)))
    leaks = np.zeros((len(weights), system.element.size))
    constants = np.zeros(len(weights))
    for name in system.pressures:
        sizes += system.shares(mesh.boundaries[name])[fixed]
    for row, name in enumerate(mesh.boundaries):
        for other in system.pressures:
            weights[row] += system.shares(system.shared_facets(name, other))[fixed]
        for other, inflow in system.inflows.items():
            constants[row] -= inflow * mesh.facet_sizes(system.shared_facets(name, other)).sum()
        for other, conductance in system.leaks.items():
            facets = system.shared_facets(name, other)
            leaks[row] += conductance * system.shares(facets)
            heads = system.heads_at(other, mesh.points[facets]).mean(axis=1)
            constants[row] -= conductance * heads @ mesh.facet_sizes(facets)
    weights /= sizes
    # A residual leaves out what leaks at its unknown.
    of_pressures = sparse.csr_array(leaks) - sparse.csr_array(weights) @ system.leakage[fixed]
    return weights, of_pressures, constants


def flow_cell(system: Discretisation) -> FlowCell | None:
    """Return the problem as a flow cell, or None if it is not one.

    A flow cell is a full box with different constant pressures on two opposite sides, and no other
    water coming or going.
    """
    mesh = system.mesh
    extent = mesh.extent
    is_box = math.isclose(mesh.volumes.sum(), extent.prod(), rel_tol=_SLACK)
    heads = {name: head for name, head in system.pressures.items() if not isinstance(head, tuple)}
    if not is_box or len(set(heads.values())) != 2:
        return None
    if len(system.pressures) != 2 or system.leaks or system.rims or system.load.any():
        return None
    (outlet, low), (inlet, high) = sorted(heads.items(), key=lambda side: side[1])
    sides = [mesh.boundaries[name] for name in (outlet, inlet)]
    for axis, length in enumerate(extent):
        width = extent.prod() / length
        first, second = (mesh.points[side.ravel(), axis] for side in sides)
        distances = np.array([first.min() - second.max(), first.max() - second.min()])
        whole = np.allclose([mesh.facet_sizes(side).sum() for side in sides], width, _SLACK, 0)
        if whole and np.allclose(abs(distances), length, _SLACK, 0):
            return FlowCell(outlet, length / (width * (high - low)))
    return None
