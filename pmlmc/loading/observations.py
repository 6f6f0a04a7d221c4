"""Reading and checking a study's observations, and wording what their optimum says about them."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from scipy.special import ndtri

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.observations.observed import ObservedFlow
from pmlmc.models.darcy.quantities.pressure import cell_width_at
from pmlmc.models.posterior.misfits import Unexplained, is_doubtful
from pmlmc.models.posterior.model import Observed, Optima, find_optima
from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.heads import read_heads
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.readers.places import SAME_SPOT
from pmlmc.readers.text import beside
from pmlmc.readers.units import StudyUnits, is_same
from pmlmc.study.document import Document
from pmlmc.study.requests import PROJECTED_METHODS, Goal
from pmlmc.study.settings import Settings
from pmlmc.study.study import Study

_MOST_FIRST_CELLS = 40_000  # a finer first level would leave the optimum too few normals
_FALSE_ALARMS = 0.05  # the share of sound sites on which an observation gets a warning
_AT_A_WELL = 1 / 32  # of the longest edge of the well's cell on level 1


def read_observed_heads(
    folder: Path, settings: Settings, mesh: Mesh, units: StudyUnits, boreholes: BoreholeTable | None
) -> tuple[list[MeasuredHead], list[str]]:
    """Return the study's measured heads in `units`, and notices of how they were read."""
    given = settings.observations
    assert given and given.heads
    path = beside(folder, given.heads.file)
    keys = given.heads.table_keys()
    axes = "".join("xyz"[n] for n in mesh.frame.named_axes)
    near = SAME_SPOT * mesh.extent.max()
    heads, stated, notices = read_heads(path, keys, axes, given.head_error, near, units)
    own = stated.get(axes[0])
    other = boreholes.units.get(axes[0]) if boreholes else None
    if own and other and not is_same(own.name, other.name):
        raise PmlmcError(
            f"{path}: has coordinates in {own}, and the boreholes have them in {other}; add "
            "`units` to the study, and they are converted"
        )
    return heads, notices


def observation_names(study: Study) -> list[str]:
    """Return a name for each observation: the heads in the table's order, and then the outflows."""
    assert study.settings.observations
    heads = [each.name or f"line {each.line}" for each in study.heads]
    return heads + [f"outflow through {name}" for name in study.settings.observations.outflows]


def observed_flow(study: Study, model: Darcy) -> ObservedFlow:
    """Return the study's observations as data for the built-in model.

    The first level leaves two finer ones to measure the bias, within the default limit on levels.
    """
    given = study.settings.observations
    assert given
    levels = range(1, study.max_level(Goal()) - 1)
    highest = max(sum(study.domain.cells_on(level) <= _MOST_FIRST_CELLS for level in levels), 1)
    outflows = {name: (each.value, each.error) for name, each in given.outflows.items()}
    return ObservedFlow(model, study.heads, outflows, highest)


def check_count_and_methods(document: Document, study: Study) -> None:
    """Refuse too many observations, and the methods and experiments that cannot use weights."""
    settings = study.settings
    if study.observation_count > limits.OBSERVATIONS:
        raise document.error(
            ("observations",),
            f"{study.observation_count:,} are above the limit of {limits.OBSERVATIONS}; keep the "
            "best well of each cluster, since close wells say much the same",
        )
    for key in filter(lambda key: getattr(settings, key), ("comparison", "theory")):
        raise document.error((key,), "needs the projected methods, which take no `observations`")
    for keys, goal in settings.goals().items():
        sweep = settings.complexity if keys == ("complexity",) else None
        for method in sorted({*(sweep.methods if sweep else [goal.method])} & {*PROJECTED_METHODS}):
            raise document.error(
                keys,
                f"{method} takes no `observations`, because a projected sample has no weight of "
                "its own; use mlmc",
            )


def check_observations(document: Document, study: Study, model: Darcy) -> None:
    """Refuse an observation that says nothing about the conductivity, or that has no prediction."""
    given = study.settings.observations
    assert given
    check_count_and_methods(document, study)
    system = model.system(1)
    names = set()
    for head in study.heads:
        with document.blame("observations", "heads"):
            try:
                _check_place(system, head.at)
            except PmlmcError as error:
                raise PmlmcError(f"{_row(study, head)}: {error}") from None
    for boundary in given.outflows:
        with document.blame("observations", "outflows", boundary):
            name = system.mesh.boundary_name(boundary)
            if name in names:
                raise PmlmcError(f"'{name}' is given twice; keep one")
            names.add(name)
            if name not in system.pressures and name not in system.leaks:
                raise PmlmcError(
                    f"'{name}' has no head, so its flow is prescribed and says nothing about the "
                    "conductivity; leave it out"
                )


def _check_place(system: Discretisation, at: tuple[float, ...]) -> None:
    """Refuse a point outside the mesh, on a fixed head or at a point well."""
    mesh = system.mesh
    nodes, weights = mesh.locate(at)
    carriers = nodes[weights > 1e-9]
    for name in system.pressures:
        if (np.isin(mesh.boundaries[name], carriers).sum(axis=1) == len(carriers)).any():
            raise PmlmcError(
                f"{list(at)} lies on '{name}', whose head is fixed, so it says nothing about the "
                "conductivity; remove the row, or use its level for that boundary"
            )
    for well in system.flow.point_wells:
        reach = _AT_A_WELL * cell_width_at(mesh, well.at)
        if np.linalg.norm(np.subtract(at, well.at)) <= reach:
            raise PmlmcError(
                f"{list(at)} lies within {reach:.2g} of the pumping well at {list(well.at)}, where "
                "the model's head is infinite; remove the row, or refine the mesh around the well"
            )


def _row(study: Study, head: MeasuredHead) -> str:
    """Return the file, the line and any name of a measured head, for a message."""
    assert study.settings.observations and study.settings.observations.heads
    name = f" ({head.name})" if head.name else ""
    return f"{study.settings.observations.heads.file}, line {head.line}{name}"


def optima_of(study: Study, observed: Observed, check: Callable[[int], None]) -> Optima:
    """Find the optima of a study's observations, or refuse with the rows that are at fault.

    `check` is given each level before it is searched, and may refuse it.
    """
    try:
        return find_optima(observed, check)
    except Unexplained as unexplained:
        raise PmlmcError(f"observations: {_explanation(study, observed, unexplained)}") from None
    except np.linalg.LinAlgError:
        raise PmlmcError(
            "observations: matching them overflows; check their units, and raise any error that "
            "is tiny beside its value"
        ) from None


def _explanation(study: Study, observed: Observed, unexplained: Unexplained) -> str:
    """Return a message that says which observations the model cannot explain, and what to check."""
    shift = unexplained.shift
    if shift:
        side = "low" if shift > 0 else "high"
        return (
            f"all {len(study.heads)} heads are about {abs(shift):.3g} too {side} for the model, "
            "and would fit with that taken out. Check that they have the same datum as the "
            "boundaries' heads, and that they are not depths to water"
        )
    data = observed.data
    faults = unexplained.faults
    listing = ""
    for index, implied in faults:
        is_head = index < len(study.heads)
        measured = data.measured[index]
        where = _row(study, study.heads[index]) if is_head else observation_names(study)[index]
        listing += (
            f"\n  {where}: measured {measured:.6g} with an error of {data.errors[index]:.2g}, "
            f"where the model gives about {implied:.5g}"
        ) + _beyond_boundaries(study, measured) * is_head
        if not is_head and measured * implied < 0:
            listing += ". An outflow is positive out of the aquifer"
    if unexplained.is_complete:
        rest = ", though it fits any others" * (len(faults) < len(data.errors))
        return (
            f"the model cannot explain {len(faults)} of {len(data.errors)}{rest}."
            f"{listing}\nCorrect or remove each, or give it a larger error"
        )
    return (
        f"the model cannot explain them. These fit worst, but it fails without them too.{listing}"
        "\nCheck the units, the datum, the boundaries and the recharge. If they are right, refine "
        "the mesh, or raise `head_error`, which must cover the model's own faults too, "
        "`field.variance` or `field.mean_error`"
    )


def _beyond_boundaries(study: Study, head: float) -> str:
    """Return a remark if a head breaks the maximum principle, and otherwise an empty string."""
    flow = study.settings.flow
    sides = list((flow.boundaries or {}).values())
    given = [each for side in sides for each in side.heads]
    sources = list(flow.source.values()) if isinstance(flow.source, dict) else [flow.source]
    sources += [well.rate for well in flow.wells] + [side.inflow or 0 for side in sides]
    if given and head > max(given) and max(sources) <= 0:
        return f". With no recharge, no head can lie above the highest boundary's, {max(given):g}"
    if given and head < min(given) and min(sources) >= 0:
        return f". With no pumping, no head can lie below the lowest boundary's, {min(given):g}"
    return ""


def warning_score(count: int) -> float:
    """Return the score that the worst of `count` sound observations passes at 1 site in 20.

    >>> [round(warning_score(count), 1) for count in (1, 12, 30, 500)]
    [2.0, 2.9, 3.1, 3.9]
    """
    return float(-ndtri(_FALSE_ALARMS / 2 / count))


def misfit_warnings(study: Study, optima: Optima) -> Iterator[str]:
    """Yield warnings about observations that the model explains only just, or in several ways.

    A head is named by its place, since its line can change without outdating a stored estimate.
    """
    count = len(optima.scores)
    chi_square = optima.by_level[-1].chi_square
    names = [f"head at {list(each.at)}" for each in study.heads]
    names += observation_names(study)[len(names) :]
    most = np.sqrt(chi_square)  # no single score can pass that of all the data together
    for name, score in zip(names, np.clip(optima.scores, -most, most), strict=True):
        if abs(score) > warning_score(count):
            yield (
                f"The measured {name} lies {abs(score):.1f} standard deviations "
                f"{'below' if score > 0 else 'above'} what the other data imply. Check it."
            )
    if optima.about == "prior":
        yield (
            "The observations have several explanations (the posterior has several peaks), so "
            "samples of the prior are weighted by their fit, which takes more of them. If too few "
            "are effective, add data that tell the explanations apart, such as a measured flow or "
            "a borehole, or narrow the prior with `field.mean_error` or `field.variance`."
        )
    if is_doubtful(chi_square, count):
        yield (
            f"The observations fit the model poorly (chi-squared {chi_square:.0f} for {count} of "
            "them), so the results may be too certain. Check their errors and `field.variance`."
        )
