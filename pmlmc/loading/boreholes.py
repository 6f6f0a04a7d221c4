"""Reading a study's boreholes, and checking where they lie relative to its mesh."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.boreholes import BoreholeTable, read_table
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.places import SAME_SPOT, by_place
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import NeedsKeys
from pmlmc.readers.text import beside
from pmlmc.study.settings import Settings
from pmlmc.study.units import Units

MISPLACED = "Check the boreholes' units and coordinates"  # starts a notice that is a warning

_MARGIN = 1e-6  # this and the next two are multiples of the mesh's longest side
_SMALLEST_SPAN = 2e-3  # boreholes in kilometres on a mesh in metres span less than this
_LARGEST_SPAN = 100
_REACH = 3  # correlation lengths, beyond which a borehole says next to nothing


def read_boreholes(
    folder: Path, settings: Settings, mesh: Mesh
) -> tuple[list[Measurement], list[str]]:
    """Return the study's measurements in the mesh's axes, and notices of how they were read."""
    field = settings.field
    assert field.measurements
    keys, axes = field.measurements.table_keys(), "".join("xyz"[n] for n in mesh.frame.named_axes)
    across = {"xz": "y", "yz": "x"}.get(axes, "")
    table = read_table(beside(folder, keys.file), keys, axes, field.measurement_error, across)
    if table.axes != axes:
        table = _onto_section(table, mesh)
    _refuse_depths_as_z(table, mesh)
    measurements, notices = by_place(table, SAME_SPOT * mesh.extent.max())
    if settings.units:
        notices += unit_notices(table, settings.units)
    reach = _REACH * max(field.correlation_length or [np.inf])
    notices += _outside_notices(table.path.name, measurements, mesh, reach)
    return measurements, table.notices + notices


def unit_notices(table: BoreholeTable, units: Units) -> list[str]:
    """Return a notice if a heading gives another unit than the study's `units` do."""
    length = Heading(units.of_coordinates).length_unit
    rate = Heading(f"{units.length}/{units.time}").conductivity_unit
    differing = []
    for role, heading in table.headings.items():
        own, expected = heading.length_unit, length
        if role == "conductivity":  # a transmissivity's unit is the same, times a length
            own, expected = (heading.conductivity_unit or "").replace("2/", "/"), rate
        if own and expected and own != expected and role != "error":
            differing.append(f"'{heading}'")
    notice = (
        f"{table.path.name}: the unit of {', '.join(differing)} differs from the study's `units`, "
        "and nothing is converted. Convert the table, or correct `units`."
    )
    return [notice] if differing else []


def _onto_section(table: BoreholeTable, mesh: Mesh) -> BoreholeTable:
    """Return a 3D table with each row moved to the nearest point in the plane of a section."""
    frame, points = mesh.frame, _points(table.rows)
    nearest = frame.to_space((points - frame.origin) @ frame.axes.T)
    offsets = np.linalg.norm(points - nearest, axis=1)
    off = offsets > _MARGIN * mesh.extent.max()
    if np.count_nonzero(frame.axes) > len(frame.axes):  # oblique; otherwise keep every digit
        points[off] = nearest[off]
    places = points[:, frame.named_axes].tolist()
    notice = (
        f"{table.path.name}: {off.sum():,} of {len(off):,} rows lie off the section, by up to "
        f"{offsets.max():.4g}, and were moved onto it."
    )
    return replace(
        table,
        axes="".join("xyz"[n] for n in frame.named_axes),
        rows=[row._replace(at=tuple(at)) for row, at in zip(table.rows, places, strict=True)],
        omitted_coordinates=[(str(row.at),) for row in table.rows],
        notices=table.notices + [notice] * bool(off.any()),
    )


def _refuse_depths_as_z(table: BoreholeTable, mesh: Mesh) -> None:
    """Refuse a column taken for z that lies outside the mesh, but would fit inside as depths."""
    if "z" not in table.headings or table.keys.z:
        return
    points, heights = _points(table.rows), mesh.frame.to_user(mesh.points)[:, -1]
    margin = _MARGIN * mesh.extent.max()

    def within(z: Floats) -> float:
        return float(np.mean((heights.min() - margin <= z) & (z <= heights.max() + margin)))

    for surface in (0.0, float(heights.max())):
        if within(points[:, -1]) < 0.5 < within(surface - points[:, -1]):
            name = table.headings["z"].name
            raise NeedsKeys(
                f"{table.path}: most of '{name}' lies outside the mesh ({mesh.describe_span()}), "
                "but would fit as depths. If it is z, name it with the key `z`; if it is a depth, "
                "give the surface's z",
                table.keys.block(depth=name, surface=surface),
            )


def _outside_notices(
    file: str, measurements: list[Measurement], mesh: Mesh, reach: float
) -> list[str]:
    """Return a notice if boreholes lie outside the mesh's box, or are on another scale.

    `reach` is the distance beyond which a borehole has next to no influence on the field.
    """
    frame, points, size = mesh.frame, _points(measurements), mesh.extent.max()
    named = frame.named_axes
    local = np.linalg.solve(frame.axes[:, named].T, (points - frame.origin[named]).T).T
    gaps = np.linalg.norm(local - local.clip(0, mesh.extent), axis=1)
    beyond = np.maximum(-local, local - mesh.extent).min(axis=0) / mesh.extent
    outside, spread = gaps > _MARGIN * size, np.ptp(points, axis=0).max()
    spans = " by ".join(f"{axis.min():.10g} to {axis.max():.10g}" for axis in points.T)
    where = f"they span {spans}, and {mesh.describe_span()}."
    if gaps.min() > min(size, reach) or beyond.max() > 1:
        return [f"{MISPLACED}: all in {file} lie far outside the mesh; {where}"]
    if len(points) > 2 and (0 < spread < _SMALLEST_SPAN * size or spread > _LARGEST_SPAN * size):
        return [f"{MISPLACED}: those in {file} are on another scale than the mesh; {where}"]
    if not outside.any():
        return []
    return [
        f"{file}: {outside.sum():,} of {len(points):,} measurements lie outside the mesh's box, "
        f"by up to {gaps.max():.4g} (line {measurements[gaps.argmax()].line}). They still "
        "inform the field."
    ]


def _points(measurements: list[Measurement]) -> Floats:
    """Return the measurements' coordinates, as an array of shape (measurements, axes)."""
    return np.array([each.at for each in measurements])
