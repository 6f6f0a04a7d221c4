"""The places where a path can end: boundaries and pumping wells. This module loads no kernel.

An *outlet* is the number of one of them. The study's boundaries come first, sorted by name, and
then its wells in their order. So the numbers depend on nothing but the samples' cache key.
"""

from collections.abc import Iterable
from typing import NamedTuple

from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.keys.flow import FlowSettings

NOWHERE = -1  # the outlet of water that never leaves


class Destination(NamedTuple):
    """A destination is a boundary that can take water, or the pumping wells of one name."""

    name: str
    kind: str
    outlets: tuple[int, ...]


def boundary_outlets(flow: FlowSettings, mesh: Mesh) -> dict[str, int]:
    """Return each boundary's outlet, by the mesh's own name for that boundary."""
    given = sorted(flow.boundaries or {})
    return {mesh.boundary_name(name): outlet for outlet, name in enumerate(given)}


def first_well_outlet(flow: FlowSettings) -> int:
    """Return the outlet of the study's first well."""
    return len(flow.boundaries or {})


def destinations_of(flow: FlowSettings) -> list[Destination]:
    """Return every place where water can leave, in the order of the outlets."""
    sides = sorted((flow.boundaries or {}).items())
    boundaries = [
        Destination(name, "boundary", (outlet,))
        for outlet, (name, side) in enumerate(sides)
        if side.inflow is None or side.inflow < 0
    ]
    wells: dict[str, list[int]] = {}
    for index, name in enumerate(flow.well_names):
        if flow.wells[index].rate < 0:
            wells.setdefault(name, []).append(first_well_outlet(flow) + index)
    return boundaries + [Destination(name, "well", tuple(own)) for name, own in wells.items()]


def outlets_named(flow: FlowSettings, names: Iterable[str]) -> tuple[int, ...]:
    """Return the sorted outlets of the destinations that have one of these names."""
    named = (each for each in destinations_of(flow) if each.name in names)
    return tuple(sorted(outlet for each in named for outlet in each.outlets))


def pumped_points(flow: FlowSettings) -> dict[int, tuple[float, ...]]:
    """Return the position of each pumping well in 2D or 3D, by its outlet."""
    wells = enumerate(flow.wells, first_well_outlet(flow))
    return {outlet: well.at for outlet, well in wells if well.rate < 0 and len(well.at) > 1}
