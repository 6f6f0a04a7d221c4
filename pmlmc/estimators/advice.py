"""Warnings, in plain words, about what an estimate's error does and does not cover."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pmlmc.estimators.allocation import model_seconds
from pmlmc.estimators.bias import Bias
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.tolerance import Outcome
from pmlmc.flow.problem import Problem
from pmlmc.study.requests import Goal

_LEAST_SHARE_KEPT = 0.8
_WIDEST_CELL = 2.0  # correlation lengths
_MOST_KURTOSIS = 100
_MOST_SURPRISE = 4  # standard deviations of a borehole from the mean


def warnings_for(
    outcome: Outcome, bias: Bias, rmse: float, levels: list[dict[str, Any]]
) -> list[str]:
    terms, problem = outcome.terms, outcome.terms.quantity.problem
    return [
        *foreseeable(problem, terms.settings),
        *_about_the_tolerance(outcome, bias, rmse),
        *_about_the_settings(terms, bias),
        *_about_the_levels(levels),
        *_about_the_probe(problem, terms.settings, terms.finest),
        *_about_the_field(problem, levels[0]["level"]),
    ]


def foreseeable(problem: Problem, goal: Goal) -> Iterator[str]:
    """The warnings that need no samples."""
    if problem.study.point_wells and goal.quantity == "pressure" and goal.norm == "h1":
        yield "Pressure at a point well has no finite H1 norm, so it cannot converge. Use norm: l2."
    if (kriging := problem.kriging) and kriging.variance:
        surprises = abs(kriging.residuals) / np.sqrt(kriging.variance + kriging.errors**2)
        if surprises.max() > _MOST_SURPRISE:
            # By place: a row's line can move without outdating the stored estimate.
            at = list(problem.study.measurements[surprises.argmax()].at)
            yield (
                f"The borehole at {at} lies {surprises.max():.0f} standard deviations from "
                "field.mean. Check that the mean is the natural logarithm of k, in the same units."
            )


def _about_the_tolerance(outcome: Outcome, bias: Bias, rmse: float) -> Iterator[str]:
    terms = outcome.terms
    settings, study = terms.settings, terms.quantity.problem.study
    if not settings.tolerance or rmse <= settings.tolerance:
        return
    if math.isnan(rmse):
        yield "Not converged: one level cannot show the discretisation bias. Raise max_level."
        return
    reached = f"Not converged: the error reached is {rmse:.2g}, not {settings.tolerance:g}."
    discretisation = bias.discretisation(terms.finest)
    if bias.projection > min(discretisation, settings.tolerance):
        alone = (
            "alone is too large" if bias.projection > settings.tolerance else "is the larger part"
        )
        yield (
            f"{reached} The projection bias of {bias.projection:.2g} {alone}, and no number of "
            "samples or levels lowers it. Use method: pmlmc-corrected."
        )
    elif outcome.wanted:
        seconds = model_seconds(study, settings, outcome.wanted)
        yield (
            f"{reached} It would take {seconds:,.0f} CPU seconds or more, and the budget is "
            f"{settings.budget:g}. Raise the budget or the tolerance."
        )
    else:
        limit = "max_level" if terms.finest == study.max_level(settings) else "the budget"
        yield (
            f"{reached} The discretisation bias on level {terms.finest} is {discretisation:.2g}. "
            f"Raise {limit} or the tolerance."
        )


def _about_the_settings(terms: Terms, bias: Bias) -> Iterator[str]:
    settings = terms.settings
    given = {*(settings.samples or ()), *(settings.coupled_samples or ())}
    if given - set(terms.counts.values()):
        yield "The sample counts were rounded up to powers of 2, to keep Sobol' points balanced."
    if math.isnan(bias.projection):
        yield "The projection bias was not measured. Give coupled_samples, or use pmlmc-corrected."


def _about_the_probe(problem: Problem, goal: Goal, finest: int) -> Iterator[str]:
    if not goal.probe:
        return
    mesh = problem.mesh(finest)
    corners = set(mesh.locate(goal.probe)[0])
    for well in problem.study.point_wells:
        if corners & set(mesh.locate(well.at)[0]):
            yield (
                f"Level {finest} cannot tell the probe from the well at {list(well.at)}, so the "
                "bias may be underrated. Refine the mesh there."
            )


def _about_the_levels(levels: list[dict[str, Any]]) -> Iterator[str]:
    for row in levels:
        if (row["kurtosis"] or 0) > _MOST_KURTOSIS:
            yield (
                f"A few samples dominate level {row['level']} (kurtosis {row['kurtosis']:.0f}), so "
                "its variance, and with it the sampling error, may be underrated."
            )
        if (row["consistency"] or 0) > 1:
            yield (
                f"Levels {row['level'] - 1} and {row['level']} disagree on the mean that they "
                "share by more than chance allows. Take more samples before you trust this."
            )


def _about_the_field(problem: Problem, base: int) -> Iterator[str]:
    field = problem.study.settings.field
    if not field.variance:
        return
    width, length = problem.mesh(base).edge_lengths.mean(), min(field.correlation_length or ())
    if width > _WIDEST_CELL * length:
        yield (
            f"The cells on level {base} are {width / length:.2g} correlation lengths wide and "
            "cannot show the field, so the bias may be underrated. Start from a finer mesh."
        )
    if (share := problem.expansion.share_kept) < _LEAST_SHARE_KEPT:
        yield (
            f"The modes keep only {share:.0%} of the field's variance. No tolerance covers the "
            "rest. Raise field.modes."
        )
