"""Wells with a radius: the mesh around them, and the head in them.

Such a well stays a point source, in a mesh that is graded down to its radius. The head in it is the
mean head on its wall. That is a real hole's head if k is uniform there, even if it is anisotropic,
and to first order in how k varies.
"""

import numpy as np

from pmlmc.errors import PmlmcError, suggest
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import Linear
from pmlmc.models.darcy.keys.flow import FlowSettings, Well

# The head on a wall has only even harmonics, so an odd count integrates twice as many.
_WALL_POINTS = 31
_ANISOTROPIC_WALL_POINTS = 127
_MOST_ANISOTROPY = 1000
_SMALLEST_RADIUS = 1e-8  # of the domain's longest side


def wall_of(well: Well, is_anisotropic: bool = False) -> list[tuple[float, ...]]:
    """Return evenly spaced points on a well's wall, in the user's coordinates."""
    count = _ANISOTROPIC_WALL_POINTS if is_anisotropic else _WALL_POINTS
    angles = 2 * np.pi * np.arange(count) / count
    offsets = (well.radius or 0) * np.column_stack([np.cos(angles), np.sin(angles)])
    return list(map(tuple, (well.at + offsets).tolist()))


def check_radius(mesh: Mesh, well: Well) -> None:
    """Refuse a radius that does not suit the mesh."""
    assert well.radius
    if mesh.dimension != 2:
        raise PmlmcError(
            "applies to a 2D mesh only; leave it out, or in 3D mesh the well as a hole"
        )
    if well.radius < _SMALLEST_RADIUS * mesh.extent.max():
        raise PmlmcError("is below 1e-8 of the domain's width; check its unit")
    for point in wall_of(well):
        try:
            mesh.locate(point)
        except PmlmcError:
            raise PmlmcError(
                f"the wall of the well at {list(well.at)} crosses the domain's edge; check the "
                "radius's unit, or move the well"
            ) from None


def graded_to_wells(mesh: Mesh, flow: FlowSettings) -> Mesh:
    """Return the mesh, graded towards each well that has a radius."""
    from pmlmc.mesh.grading import graded  # few studies need SciPy's trees

    alike: dict[tuple[float, ...], list[Well]] = {}
    for well in flow.wells:
        if well.radius:
            alike.setdefault(stretch_at(mesh, flow, well), []).append(well)
    for stretch, wells in sorted(alike.items()):
        centres = np.array([mesh.frame.from_user(well.at) for well in wells])
        mesh = graded(mesh, centres, np.array([well.radius for well in wells]), np.array(stretch))
    return mesh


def stretch_at(mesh: Mesh, flow: FlowSettings, well: Well) -> tuple[float, ...]:
    """Return the factors on lengths along each axis that make the flow at a well isotropic."""
    if not flow.anisotropy:
        return 1.0, 1.0
    cell, _ = mesh.nearest_cell(mesh.frame.from_user(well.at))
    everywhere = Discretisation(Linear(mesh), flow).anisotropy
    factors = np.broadcast_to(everywhere, mesh.centroids.shape)[cell]
    if factors.max() > _MOST_ANISOTROPY * factors.min():
        raise PmlmcError(
            f"is above the limit of {_MOST_ANISOTROPY:,} to 1 at a well with a radius; lower it"
        )
    return tuple(np.sqrt(factors.max() / factors).tolist())


def well_named(flow: FlowSettings, name: str) -> Well:
    """Return the one well of this name, which must have a radius."""
    wells = [well for well, own in zip(flow.wells, flow.well_names, strict=True) if own == name]
    if not wells:
        known = [*flow.well_names, *filter(flow.is_rim, flow.boundaries or {})]
        advice = suggest(name, known, "wells") if known else "add one to `flow.wells`"
        raise PmlmcError(f"no well, and no boundary with a `rate`, is named '{name}'; {advice}")
    if len(wells) > 1:
        raise PmlmcError(f"{len(wells)} wells are named '{name}'; give each a name of its own")
    if not wells[0].radius:
        raise PmlmcError(f"the head in '{name}' depends on its size; give that well a `radius`")
    return wells[0]
