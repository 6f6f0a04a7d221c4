"""The scalars that every solve records, so that one solve serves all of a study's quantities.

All come from the residual at the fixed nodes, which is the water that leaves there. So they
balance the sources to rounding error.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.flow.conditions import Conditions

# The quantities of a flow cell, as functions of its effective conductivity.
OF_FLOW_CELL: dict[str, Callable[[Floats], Floats]] = {
    "effective_conductivity": lambda conductivity: conductivity,
    "log_effective_conductivity": np.log,
}

_SLACK = 1e-6  # of the extent


class FlowCell(NamedTuple):
    outlet: str
    conductivity_per_outflow: float


def outflow_name(boundary: str) -> str:
    return f"outflow through {boundary}"


def scalar_names(conditions: Conditions) -> list[str]:
    outflows = [outflow_name(boundary) for boundary in conditions.mesh.boundaries]
    return outflows + (list(OF_FLOW_CELL) if flow_cell(conditions) else [])


def outflow_weights(conditions: Conditions) -> tuple[Floats, Floats]:
    """Each named boundary's outflow is weights @ (the fixed nodes' residuals) + constant.

    A node where fixed boundaries meet shares its residual out by their facets' lengths.
    """
    mesh, fixed = conditions.mesh, conditions.fixed
    lengths = sum(conditions.nodal_lengths(mesh.boundaries[name]) for name in conditions.pressures)
    weights = np.zeros((len(mesh.boundaries), len(fixed)))
    constants = np.zeros(len(mesh.boundaries))
    for row, name in enumerate(mesh.boundaries):
        for other in conditions.pressures:
            weights[row] += conditions.nodal_lengths(conditions.shared_facets(name, other))[fixed]
        for other, inflow in conditions.inflows.items():
            constants[row] -= inflow * mesh.facet_sizes(conditions.shared_facets(name, other)).sum()
    return weights / np.asarray(lengths)[fixed], constants


def flow_cell(conditions: Conditions) -> FlowCell | None:
    """A full box with two pressures on opposite sides, and no other water coming or going."""
    mesh, extent = conditions.mesh, conditions.mesh.extent
    is_box = math.isclose(mesh.volumes.sum(), extent.prod(), rel_tol=_SLACK)
    if not is_box or len(set(conditions.pressures.values())) != 2:
        return None
    if len(conditions.pressures) != 2 or conditions.load.any():
        return None
    (outlet, low), (inlet, high) = sorted(conditions.pressures.items(), key=lambda side: side[1])
    sides = [mesh.boundaries[name] for name in (outlet, inlet)]
    for axis, length in enumerate(extent):
        width = extent.prod() / length
        distances = (
            mesh.points[sides[0].ravel(), axis][:, None] - mesh.points[sides[1].ravel(), axis]
        )
        whole = np.allclose([mesh.facet_sizes(side).sum() for side in sides], width, _SLACK, 0)
        if whole and np.allclose(abs(distances), length, _SLACK, 0):
            return FlowCell(outlet, length / (width * (high - low)))
    return None
