"""Checking a study's observations, and wording what their optimum says about them."""

from collections.abc import Callable, Iterator

import numpy as np

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.posterior.misfits import Unexplained, is_doubtful, rare_score
from pmlmc.posterior.model import Observed, Optima, find_optima
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.study.document import Document
from pmlmc.study.requests import PROJECTED_METHODS
from pmlmc.study.study import Study

_FALSE_ALARMS = 0.05  # the share of sound sites on which an observation gets a warning


def check_count_and_methods(document: Document, study: Study) -> None:
    """Refuse too many observations, and the methods and experiments that cannot use weights."""
    settings = study.settings
    if study.observation_count > limits.OBSERVATIONS:
        raise document.error(
            ("observations",),
            f"{study.observation_count:,} are above the limit of {limits.OBSERVATIONS}; keep the "
            "best well of each cluster, since close wells say much the same",
        )
    for key in "comparison", "theory":
        if getattr(settings, key):
            raise document.error(
                (key,), "needs the projected methods, which take no `observations`"
            )
    for keys, goal in settings.goals().items():
        block = settings.complexity if keys == ("complexity",) else None
        projected = set(block.methods if block else [goal.method]).intersection(PROJECTED_METHODS)
        if projected:
            raise document.error(
                keys,
                f"{min(projected)} takes no `observations`, because a projected sample has no "
                "weight of its own; use mlmc",
            )


def describe_row(study: Study, head: MeasuredHead) -> str:
    """Return the file, the line and any name of a measured head, for a message."""
    assert study.settings.observations and study.settings.observations.heads
    name = f" ({head.name})" if head.name else ""
    return f"{study.settings.observations.heads.file}, line {head.line}{name}"


def optima_of(observed: Observed, check: Callable[[int], None]) -> Optima:
    """Find the optima of a study's observations, or refuse with the rows that are at fault.

    `check` is given each level before it is searched, and may refuse it.
    """
    try:
        return find_optima(observed, check)
    except Unexplained as unexplained:
        raise PmlmcError(f"observations: {_explanation(observed, unexplained)}") from None
    except np.linalg.LinAlgError:
        raise PmlmcError(
            "observations: matching them overflows; check their units, and raise any error that "
            "is tiny beside its value"
        ) from None


def _explanation(observed: Observed, unexplained: Unexplained) -> str:
    """Return a message that says which observations the model cannot explain, and what to check."""
    study = observed.study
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
    for index, implied in faults.items():
        measured = data.measured[index]
        gap = (
            f"measured {measured:.6g} with an error of {data.errors[index]:.2g}, "
            f"where the model gives about {implied:.5g}"
        )
        if index < len(study.heads):
            where = describe_row(study, study.heads[index])
            gap += study.remark_on(measured)
        else:
            where = study.observation_names()[index]
            if measured * implied < 0:
                gap += ". An outflow is positive out of the aquifer"
        listing += f"\n  {where}: {gap}"
    if unexplained.is_complete:
        rest = ", though it fits any others" if len(faults) < len(data.errors) else ""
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


def misfit_warnings(study: Study, optima: Optima) -> Iterator[str]:
    """Yield warnings about observations that the model explains only just, or in several ways.

    A head is named by its place, since its line can change without outdating a stored estimate.
    """
    count = len(optima.scores)
    chi_square = optima.by_level[-1].chi_square
    names = [f"head at {list(each.at)}" for each in study.heads]
    names += study.observation_names()[len(names) :]
    most = np.sqrt(chi_square)  # no single score can pass that of all the data together
    for name, score in zip(names, np.clip(optima.scores, -most, most), strict=True):
        if abs(score) > rare_score(count, _FALSE_ALARMS):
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
