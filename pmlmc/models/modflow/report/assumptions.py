"""What a study of a MODFLOW model varies and what it holds fixed, in a modeller's words."""

import math

import numpy as np

from pmlmc.estimators.digits import two_digits
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.report.inputs import entry_statements
from pmlmc.models.modflow.report.scenarios import scenario_descriptions
from pmlmc.models.modflow.report.wording import ModflowWording
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.problem.field import DEFAULT_LENGTH
from pmlmc.readers.table.values import counted
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import with_unit
from pmlmc.study.field import FieldSettings

GUESSED_VARIANCE = 0.25  # that `pmlmc init` writes
_19_IN_20 = 1.96  # standard deviations
_STARTING_VARIANCES = GUESSED_VARIANCE, FieldSettings().variance
_LAYERS = {
    "independent": "Each layer varies independently of the others.",
    "same": "All layers move by the same factor at each place.",
    "volume": "The factor varies with depth too, so layers are alike as far as they are close.",
}


def guessed_length(grid: Grid) -> float:
    """Return the correlation length that `pmlmc init` writes, which has one digit."""
    return float(f"{np.ptp(grid.vertices, axis=0).max() / 10:.1g}")


def factor_text(logarithm: float) -> str:
    """Return the factor with this positive natural logarithm as text, unlike 1 where it can be.

    >>> factor_text(3.2), factor_text(0.98), factor_text(0.02)
    ('25', '2.7', '1.02')
    """
    factor = math.exp(min(logarithm, 700))  # a larger one would overflow
    return two_digits(factor) if factor > 1.5 else f"{factor:.3g}"


def assumptions(model: Modflow) -> Table:
    """Return a table with a `statement` for each `topic` that applies to the study."""
    study = model.study
    statements = [
        ("Varied", _varied(study)),
        *entry_statements(model).items(),
        *scenario_descriptions(study, ModflowWording.of(study)),
        ("Shifted", _shifted(study)),
        ("Guessed", _guessed(study, model.prepared.grid)),
        ("Data", _data(study)),
        ("Held fixed", _held(model)),
    ]
    rows = [{"topic": topic, "statement": text} for topic, text in statements if text]
    return Table.of("What was varied, and what was held fixed", "", rows)


def _held(model: Modflow) -> str:
    """Say what keeps the model's values."""
    if not model.study.settings.uncertain:
        return (
            "Recharge, storage, boundaries, pumping, the geometry and all else keep the model's "
            "values. No answer includes their uncertainty, unless you list them under `uncertain`."
        )
    changed = {each.entry for each in model.prepared.uncertain.packages}
    others = (each for each in model.prepared.flow_model.simulation.packages if each not in changed)
    names = ", ".join(each.name for each in others if each.has_flows)
    whole = f", and so do these packages: {names}" if names else ""
    return (
        f"The geometry and all that is not named above keep the model's values{whole}. No answer "
        "includes their uncertainty."
    )


def _varied(study: ModflowStudy) -> str:
    """Say how far K moves, over what distance it is alike, and how the layers relate."""
    field = study.settings.field
    assert isinstance(field.mean_error, float)
    deviation = math.sqrt(field.variance + field.mean_error**2)
    if not deviation:
        what = "The inputs below, but no field of K" if study.settings.uncertain else "Nothing"
        return f"{what}, since `field.variance` is 0."
    centre = "the shifted value" if field.mean else "the model's value"
    before = "Before the data below, in" if study.measurements or study.observation_count else "In"
    what = "Only the conductivity K"
    if study.settings.uncertain:
        what = "The inputs below, and the conductivity K by a field"
    parts = [
        f"{what}. {before} each cell it lies within a factor of "
        f"{factor_text(_19_IN_20 * deviation)} of {centre}, 19 times in 20."
    ]
    if field.mean_error:
        shared = factor_text(_19_IN_20 * field.mean_error)
        parts.append(f"That includes a factor of up to {shared} that all cells share.")
    if field.variance:
        distance = _distance(field, ModflowWording.of(study).coordinate_unit)
        parts.append(f"The change is alike over about {distance}.")
    if field.variance and study.modflow.layers > 1:
        parts.append(_LAYERS[str(field.layers)])
    return " ".join(parts)


def _distance(field: FieldSettings, unit: str) -> str:
    """Return the correlation lengths in words, each with its direction if there are several."""
    assert field.correlation_length
    lengths = [with_unit(f"{each:,.6g}", unit or "units") for each in field.correlation_length]
    if len(lengths) == 1:
        return lengths[0]
    directions = ["along x", "along y", "vertically"]
    if field.rotation:
        directions[:2] = f"at {field.rotation:g}° anticlockwise from x", "across that"
    *first, last = map(" ".join, zip(lengths, directions, strict=False))
    return f"{', '.join(first)} and {last}"


def _shifted(study: ModflowStudy) -> str:
    """Say by what factor `field.mean` shifts K, or return "" if it does not."""
    mean = study.settings.field.mean
    assert isinstance(mean, float)
    if not mean:
        return ""
    verb = "multiplies" if mean > 0 else "divides"
    where = "away from the boreholes" if study.measurements else "everywhere"
    return f"`field.mean` {verb} the model's K by {factor_text(abs(mean))} {where}."


def _guessed(study: ModflowStudy, grid: Grid) -> str:
    """Say which numbers are still pmlmc's own, or return "" if none is.

    They are told by their values, since a result's key does not cover whether they were typed.
    """
    field = study.settings.field
    assert field.correlation_length
    default_length = DEFAULT_LENGTH * max(study.domain.extent)
    starting_lengths = guessed_length(grid), default_length
    guesses = []
    if field.variance in _STARTING_VARIANCES:
        guesses.append("the factor (`field.variance`)")
    if field.variance and any(np.allclose(field.correlation_length, x) for x in starting_lengths):
        guesses.append("the distance (`field.correlation_length`)")
    if not guesses:
        return ""
    return (
        f"The study still has pmlmc's own guess for {' and '.join(guesses)}. Every spread and "
        "chance rests on that, so replace it with what you know of the site."
    )


def _data(study: ModflowStudy) -> str:
    """Say which boreholes and observations inform K, and what follows if there are none."""
    boreholes = study.settings.field.measurements
    observations = study.settings.observations
    if boreholes:
        informs = (
            f"K is informed by {counted(len(study.measurements), 'borehole')} in {boreholes.file}."
        )
    else:
        informs = "No boreholes inform K."
    if not observations:
        return (
            f"{informs} The study has no `observations`, so the samples no longer fit the heads "
            "and flows that the model was calibrated to."
        )
    matched = [f"the measured outflow through {name}" for name in observations.outflows]
    if observations.heads:
        heads = counted(len(study.heads), "measured head")
        matched.insert(0, f"{heads} in {observations.heads.file}")
    return f"{informs} The samples are matched to {' and '.join(matched)}."
