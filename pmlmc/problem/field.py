"""The random field and its boreholes, as far as they are alike for every kind of model."""

import shlex
from typing import Any

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance
from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.storage.versions import VERSIONS
from pmlmc.study.document import Document
from pmlmc.study.field import FieldSettings
from pmlmc.study.study import Study

DEFAULT_LENGTH = 0.1  # of the domain's longest side
# Boreholes in kilometres on a model in metres span this share of it, or this multiple.
_SMALLEST_SPAN = 2e-3
_LARGEST_SPAN = 100


def covariance_of(study: Study) -> Covariance:
    """Return the study's covariance, in one canonical form, so that equal ones share a key."""
    field = study.settings.field
    dimension = study.domain.dimension
    assert field.correlation_length and field.norm  # filled in by loading
    lengths = field.correlation_length * (dimension // len(field.correlation_length))
    norm = field.norm if dimension > 1 else 1.0
    return Covariance(
        field.covariance, lengths, norm, field.rotation % 180, field.smoothness or 0.0
    )


def with_lengths(document: Document, field: FieldSettings, longest_side: float) -> FieldSettings:
    """Return the field with its correlation lengths, which by default follow from `longest_side`.

    Refuse lengths that are too short for the domain, or too unlike, for any grid.
    """
    lengths = field.correlation_length or (DEFAULT_LENGTH * longest_side,)
    shortest = min(lengths)
    if shortest < limits.SHORTEST_CORRELATION * longest_side:
        raise document.error(
            ("field", "correlation_length"),
            f"{shortest:g} is below the limit of {limits.SHORTEST_CORRELATION:g} of the domain's "
            f"longest side, which is {longest_side:g}; check its unit",
        )
    has_rough_part = field.is_whole and field.covariance != "gaussian"
    if has_rough_part and max(lengths) > limits.CORRELATION_RATIO * shortest:
        raise document.error(
            ("field", "correlation_length"),
            f"these differ by more than the limit of {limits.CORRELATION_RATIO:g} times; for "
            "unbroken layers, give 1,000 times the domain's side",
        )
    return field.model_copy(update={"correlation_length": lengths})


def require_covariance(document: Document, options: str = "") -> None:
    """Refuse a study that has boreholes, but no variance or no correlation length.

    `options` are those that `pmlmc fit` needs for this study.
    """
    field = document.data["field"]
    missing = [key for key in ("variance", "correlation_length") if field.get(key) is None]
    if missing:
        table = field["measurements"]
        file = table if isinstance(table, str) else table["file"]
        command = f"pmlmc fit {shlex.quote(str(document.path.parent / file))}{options}"
        raise document.error(
            ("field",),
            f"with boreholes, give `{'` and `'.join(missing)}` too; `{command}` estimates both "
            "the variance and the length",
        )


def refuse_another_scale(table: BoreholeTable, nodes: Floats) -> None:
    """Refuse boreholes whose coordinates seem to be in another unit than the model's `nodes`.

    If the table and the study both state units, the scale is known to be right.
    """
    points = np.array([each.at for each in table.rows])[:, : nodes.shape[1]]
    expected = table.expected.coordinates or table.expected.length
    is_known = expected and table.units.keys() & set(table.axes)
    if is_known or len(np.unique(points, axis=0)) < 3:
        return
    is_small = abs(points).max() < _SMALLEST_SPAN * abs(nodes).max()
    if is_small or np.ptp(points, axis=0).max() > _LARGEST_SPAN * np.ptp(nodes, axis=0).max():
        raise PmlmcError(
            f"{table.path}: the boreholes are on another scale than the model: they span "
            f"{describe_spans(points)}, and it spans {describe_spans(nodes)}. Give the "
            "coordinates' unit in their headings, as in 'x (km)', and the study's under `units`"
        )


def describe_spans(points: Floats) -> str:
    """Return the range of some points, (points, axes), along each axis, for a message."""
    return " by ".join(f"{axis.min():.10g} to {axis.max():.10g}" for axis in points.T)


def field_physics(study: Study, flow: dict[str, Any]) -> list[Any]:
    """Return what samples depend on: the field's statistics, the data, and these keys of `flow`."""
    field = study.settings.field
    measured = [(each.at, each.conductivity, each.error) for each in study.measurements]
    physics: list[Any] = [field.variance, field.mean, measured, flow]
    if field.mean_error:
        physics.append({"mean_error": field.mean_error})
    given = study.settings.observations
    if given:
        heads = [(each.at, each.head, each.error) for each in study.heads]
        outflows = [(name, each.value, each.error) for name, each in given.outflows.items()]
        physics.append({"observations": (VERSIONS["matching"], heads, outflows)})
    return physics
