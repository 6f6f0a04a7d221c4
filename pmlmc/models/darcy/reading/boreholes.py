"""Reading a study's boreholes, checking where they lie, and taking the field's mean from them."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.random_conductivity import places_of
from pmlmc.models.darcy.reading.site import axis_names, is_plan_view, why_scale_matters
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.problem.field import covariance_of, describe_spans, refuse_another_scale
from pmlmc.readers.boreholes import BoreholeTable, read_table
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.places import SAME_SPOT, by_place
from pmlmc.readers.table.keys import NeedsKeys
from pmlmc.readers.text import beside
from pmlmc.readers.thickness import for_model, require_transmissivities
from pmlmc.readers.units import LENGTH, StudyUnits, is_same

_MARGIN = 1e-6  # of the mesh's size
_REACH = 3  # correlation lengths, beyond which a borehole says next to nothing
_DECIMALS = 4  # the mean is part of the cache key, which must not depend on a processor's rounding


def read_boreholes(
    folder: Path, settings: DarcySettings, mesh: Mesh, units: StudyUnits
) -> BoreholeTable:
    """Return the study's table in `units` and the mesh's axes, with its places' rows combined."""
    field = settings.field
    assert field.measurements
    keys = field.measurements.table_keys()
    axes = axis_names(mesh)
    across = {"xz": "y", "yz": "x"}.get(axes, "")
    path = beside(folder, keys.file)
    is_plan = is_plan_view(settings, mesh)
    table = read_table(path, keys, axes, field.measurement_error, across, units)
    table = for_model(table, is_plan)
    if not settings.units:
        _refuse_two_lengths(table, why_scale_matters(settings, is_plan))
    elif is_plan:
        require_transmissivities(table)
    if table.axes != axes:
        table = _onto_section(table, mesh)
    _refuse_depths_as_z(table, mesh)
    refuse_another_scale(table, mesh.frame.to_user(mesh.points))
    measurements, notices = by_place(table, SAME_SPOT * mesh.extent.max())
    reach = _REACH * max(field.correlation_length or [np.inf])
    notices += _outside_notices(table.path.name, measurements, mesh, reach)
    return replace(table, rows=measurements, notices=table.notices + notices)


def with_estimated_mean(study: DarcyStudy, mesh: Mesh) -> DarcyStudy:
    """Return the study with the mean of ln k from its boreholes, if it has some and gives none.

    It is the generalised least squares mean, 1' K^-1 y / 1' K^-1 1, where y is the measured ln k
    and K its covariance. So a cluster of boreholes counts for little more than one of them.
    """
    field = study.settings.field
    if not study.measurements or "mean" in field.model_fields_set:
        return study
    measured = np.log([each.conductivity for each in study.measurements])
    errors = np.array([each.error for each in study.measurements])
    places = places_of(study.measurements, mesh)
    kriging = Kriging(covariance_of(study), field.variance, places, measured, errors)
    weights = kriging.solve(np.ones((1, len(measured))))[0]
    mean = round(float(weights @ measured / weights.sum()), _DECIMALS)
    if abs(mean - np.clip(mean, measured.min(), measured.max())) > max(field.variance**0.5, 0.1):
        raise PmlmcError(
            f"under this covariance the boreholes give a mean of ln k of {mean:.3g}, far outside "
            f"their own {measured.min():.3g} to {measured.max():.3g}, so it is too smooth for "
            "them; shorten the correlation length, or give `measurement_error` or `mean`"
        )
    notice = (
        f"field.mean is estimated from the boreholes as {mean}, a typical k of {np.exp(mean):.3g}. "
        "To count its uncertainty too, add `mean_error: 2`."
    )
    settings = study.settings.model_copy(update={"field": field.model_copy(update={"mean": mean})})
    return study.model_copy(update={"settings": settings, "notices": (*study.notices, notice)})


def _refuse_two_lengths(table: BoreholeTable, reason: str | None) -> None:
    """Refuse k in another length than the coordinates, if a `reason` makes the scale matter."""
    k = table.units.get("conductivity")
    places = table.units.get(table.axes[0])
    if reason and k and places and not is_same(k.part(LENGTH), places.name):
        raise PmlmcError(
            f"{table.path}: has coordinates in {places} and k in {k}. This study {reason}, so they "
            "must agree; add `units` to the study, and they are converted"
        )


def _onto_section(table: BoreholeTable, mesh: Mesh) -> BoreholeTable:
    """Return a 3D table with each row moved to the nearest point in the plane of a section."""
    frame = mesh.frame
    points = _points(table.rows)
    nearest = frame.to_space((points - frame.origin) @ frame.axes.T)
    offsets = np.linalg.norm(points - nearest, axis=1)
    off = offsets > _MARGIN * mesh.extent.max()
    if np.count_nonzero(frame.axes) > len(frame.axes):  # oblique; otherwise keep every digit
        points[off] = nearest[off]
    places = points[:, frame.named_axes].tolist()
    notices = list(table.notices)
    if off.any():
        notices.append(
            f"{table.path.name}: {off.sum():,} of {len(off):,} rows lie off the section, by up to "
            f"{offsets.max():.4g}, and were moved onto it."
        )
    return replace(
        table,
        axes=axis_names(mesh),
        rows=[row._replace(at=tuple(at)) for row, at in zip(table.rows, places, strict=True)],
        omitted_coordinates=[(str(row.at),) for row in table.rows],
        notices=notices,
    )


def _refuse_depths_as_z(table: BoreholeTable, mesh: Mesh) -> None:
    """Refuse a column taken for z that lies outside the mesh, but would fit inside as depths."""
    if "z" not in table.headings or table.keys.z:
        return
    points = _points(table.rows)
    heights = mesh.frame.to_user(mesh.points)[:, -1]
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
    """Return a notice if boreholes lie outside the mesh's box. Refuse them if all lie far away.

    `reach` is the distance beyond which a borehole has next to no influence on the field.
    """
    frame = mesh.frame
    points = _points(measurements)
    size = mesh.extent.max()
    named = frame.named_axes
    local = np.linalg.solve(frame.axes[:, named].T, (points - frame.origin[named]).T).T
    gaps = np.linalg.norm(local - local.clip(0, mesh.extent), axis=1)
    beyond = np.maximum(-local, local - mesh.extent).min(axis=0) / mesh.extent
    if gaps.min() > min(size, reach) or beyond.max() > 1:
        raise PmlmcError(
            f"{file}: all boreholes lie far outside the mesh: they span "
            f"{describe_spans(points)}, and {mesh.describe_span()}. Check their units and "
            "coordinates, or leave the table out"
        )
    outside = gaps > _MARGIN * size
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
