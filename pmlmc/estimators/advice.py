"""This module words the warnings about what an estimate's error does and does not cover."""

import math
import re
from collections.abc import Iterator
from typing import Any

from pmlmc.estimators.allocation import seconds_down_to
from pmlmc.estimators.bias import Bias
from pmlmc.estimators.control_variate import has_too_few_runs, is_out_of_runs, limit_on
from pmlmc.estimators.digits import told_apart
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.tolerance import Outcome
from pmlmc.estimators.weights import LEAST_EFFECTIVE_SAMPLES
from pmlmc.sampling.chunks import first_count
from pmlmc.sampling.quantity import Field

_MOST_KURTOSIS = 100
_LARGE_FACTOR = 3
_LEAST_EFFECTIVE_SHARE = 0.05
# Any warning that doubts the stated error, a model's own too, must say so in one of these ways.
_DOUBTS = re.compile("may be underrated|may be too certain|stated error (leaves|needs)|you trust")


def warnings_for(
    outcome: Outcome, bias: Bias, rmse: float, levels: list[dict[str, Any]]
) -> list[str]:
    """Return all of an estimate's warnings. `levels` are the rows of `describe_levels`."""
    terms = outcome.terms
    of_the_model = [
        *terms.requested.warnings(terms.finest),
        *terms.model.warnings(terms.base.level),
    ]
    if terms.failure:
        return [terms.failure, *of_the_model]
    missed = [*_about_the_resolution(outcome, bias), *_about_the_tolerance(outcome, bias, rmse)]
    has_levels = terms.request.max_level > 1
    is_plain = not terms.method.is_adaptive and not is_out_of_runs(terms)
    if missed and terms.request.tolerance and has_levels and is_plain:
        missed[-1] += " `method: auto` often reaches a tolerance much sooner."
    return [
        *missed,
        *_about_a_doubt(terms),
        *_about_alpha(terms),
        *_about_the_weights(terms),
        *_about_the_request(terms, bias),
        *terms.warnings(terms.sampling_error if math.isnan(rmse) else rmse),
        *_about_the_levels(levels, terms.tail_factors),
        *of_the_model,
    ]


def doubts_the_error(warning: str) -> bool:
    """Tell whether a warning says that the true error may be larger than the stated one."""
    return bool(_DOUBTS.search(warning))


def _about_the_resolution(outcome: Outcome, bias: Bias) -> Iterator[str]:
    """Yield a warning if every sampled level is too coarse for the field to show the bias."""
    terms = outcome.terms
    resolved = terms.model.first_resolved_level or 1
    if resolved == 1 or bias.steps:
        return
    cause = "the field or the observations" if terms.weights else "the field"
    told = (
        f"The cells below level {resolved} are too coarse for {cause}, so the differences "
        "between those levels say nothing of the bias."
    )
    if not terms.request.tolerance:
        yield f"{told} To measure it, sample up to level {resolved + 1} or beyond."
        return
    yield f"Not converged. {told} {_cost_of_reaching(outcome, resolved + 2)}"


def _cost_of_reaching(outcome: Outcome, level: int) -> str:
    """Return sentences that give the cost of sampling up to `level`, and which limit to raise."""
    terms = outcome.terms
    request = terms.request
    seconds = seconds_down_to(terms, level)
    if outcome.account:
        finer = range(max(terms.counts).level + 1, min(level, request.max_level) + 1)
        added = (term for each in finer for term in terms.method.terms_on(each))
        pilots = dict.fromkeys(added, first_count(request.sampling))
        seconds = max(seconds, outcome.account.seconds(terms.counts | pilots))
    short = {"max_level": level > request.max_level, "the budget": seconds > request.budget}
    limits = " and ".join(name for name in short if short[name]) or "the budget"
    needed, _ = told_apart(seconds, request.budget)
    return (
        f"It would need level {level} and about {needed} CPU seconds. "
        f"Raise {limits}, or ask for less."
    )


def _about_the_tolerance(outcome: Outcome, bias: Bias, rmse: float) -> Iterator[str]:
    """Yield a warning if the tolerance was missed, with the cause and the remedy."""
    terms = outcome.terms
    tolerance = terms.request.tolerance
    if not tolerance or rmse <= tolerance:
        return
    if math.isnan(rmse):
        if terms.runs.total and has_too_few_runs(terms):
            yield "Not converged: the runs are too few to show any error."
        elif (terms.model.first_resolved_level or 1) == 1 and not terms.model.costly_level:
            yield "Not converged: one level cannot show the discretisation bias. Raise max_level."
        return
    error, asked = told_apart(rmse, tolerance)
    reached = f"Not converged: the error reached is {error}, not {asked}."
    discretisation = bias.discretisation(terms.finest)
    if bias.projection > min(discretisation, tolerance):
        alone = "alone is too large" if bias.projection > tolerance else "is the larger part"
        yield (
            f"{reached} The projection bias of {bias.projection:.2g} {alone}, and no number of "
            "samples or levels lowers it. Use method: pmlmc-corrected."
        )
    elif terms.failure_bias > max(discretisation, tolerance / 2):
        yield f"{reached} Most of it is due to the failed samples, and more samples do not help."
    elif is_out_of_runs(terms) and not outcome.wanted:
        yield reached
    elif outcome.wanted and outcome.account and discretisation < tolerance:
        seconds, budget = told_apart(outcome.account.seconds(outcome.wanted), terms.request.budget)
        yield (
            f"{reached} It would take {seconds} CPU seconds or more, and the budget is "
            f"{budget}. Raise the budget or the tolerance."
        )
    elif bias.is_slow:
        where = (
            "Look for what slows the model's convergence, such as a singularity"
            if terms.model.is_black_box
            else "Grade the mesh towards wells, inward corners, the ends of boundaries and points "
            "where unlike zones meet"
        )
        yield (
            f"{reached} The discretisation bias on level {terms.finest} is {discretisation:.2g}, "
            f"and falls only as h to the power {bias.rate:.1g}, so finer levels help little. "
            f"{where}, or raise the tolerance."
        )
    else:
        further = math.log2(max(discretisation * math.sqrt(2) / tolerance, 1)) / bias.rate
        yield (
            f"{reached} The discretisation bias on level {terms.finest} is {discretisation:.2g}. "
            f"{_cost_of_reaching(outcome, terms.finest + max(math.ceil(further), 1))}"
        )


def _about_alpha(terms: Terms) -> Iterator[str]:
    """Yield a warning if the steps between levels contradict the rate that the user gave."""
    alpha = terms.request.alpha
    rate = Bias(terms.reweighted({})).rate_against(alpha) if alpha else None
    if alpha and rate is not None:
        effect = "underrated" if rate < alpha else "overrated"
        measured, given = told_apart(rate, alpha)
        yield (
            f"`alpha` is {given}, but the last steps between levels fall at a rate of "
            f"{measured}. So the bias may be {effect}. Check `alpha`, or leave it out."
        )


def _about_a_doubt(terms: Terms) -> Iterator[str]:
    """Yield a warning if the stated error cannot be trusted."""
    if terms.doubt:
        start = "Not converged. " if terms.request.tolerance else ""
        yield f"{start}{terms.doubt}, so the error may be underrated."


def _about_the_weights(terms: Terms) -> Iterator[str]:
    """Yield warnings about uneven weights, too few effective samples, and failed samples."""
    weights = terms.weights
    if not weights:
        return
    remedy = (
        "Check that the observations' errors also cover the model's own faults, and raise them if "
        "not; or keep one of each cluster of close wells."
    )
    if weights.effective_samples < LEAST_EFFECTIVE_SAMPLES:
        start = "Not converged. " if terms.request.tolerance else ""
        more = limit_on(terms, weights.noisiest)
        effective = min(round(weights.effective_samples), LEAST_EFFECTIVE_SAMPLES - 1)
        yield (
            f"{start}The weights leave only {effective} effective samples, and "
            f"the stated error needs {LEAST_EFFECTIVE_SAMPLES} to be trusted. Raise {more}."
        )
    if weights.effective_share < _LEAST_EFFECTIVE_SHARE:
        yield (
            f"The effective share is {weights.effective_share:.2g}: a few samples carry most of "
            f"the weight, so the run is slow and its error may be underrated. {remedy}"
        )
    if weights.failed:
        yield (
            f"{weights.failed:,} of {weights.solved:,} samples found no single match to the "
            f"observations. The error includes {terms.failure_bias:.2g} for what they might change."
        )


def _about_the_request(terms: Terms, bias: Bias) -> Iterator[str]:
    """Yield warnings about rounded counts, equal samples, excluded wells and an unmeasured bias."""
    if {*terms.request.samples, *terms.request.coupled_samples} - set(terms.counts.values()):
        yield "The sample counts were rounded up to powers of 2, to keep Sobol' points balanced."
    if terms.may_hide_outcomes:
        term = terms.last if terms.model.costly_level else terms.base
        yield (
            f"All {terms.counts[term]:,} samples on level {term.level} gave the same value. The "
            "stated error leaves out rarer outcomes; to look for them, give more `samples`."
        )
    field = terms.quantity
    if isinstance(field, Field) and field.norm == "max" and field.excluded_regions():
        radii = sorted({ball.radius for ball in field.excluded_regions()})
        reach = f"{radii[0]:g}" + (f" to {radii[-1]:g}" if radii[1:] else "")
        yield (
            "The head is infinite at a point well, so `norm: max` leaves out the nodes within "
            f"{reach} of each. A finer level 1 mesh at a well leaves out less."
        )
    if math.isnan(bias.projection):
        yield "The projection bias was not measured. Give coupled_samples, or use pmlmc-corrected."


def _about_the_levels(levels: list[dict[str, Any]], tails: dict[int, float]) -> Iterator[str]:
    """Yield warnings about levels with a heavy tail, or that disagree with the level below.

    `tails` are the factors by which the levels' variances were raised.
    """
    for row in levels:
        if (row["kurtosis"] or 0) > _MOST_KURTOSIS and tails.get(row["level"], 1) > _LARGE_FACTOR:
            yield (
                f"A few samples dominate level {row['level']} (kurtosis {row['kurtosis']:.0f}), so "
                f"the error counts its variance {tails[row['level']]:.0f} times, and still may be "
                "underrated. A quantile or a probability would be steadier than the mean."
            )
        if (row["consistency"] or 0) > 1:
            yield (
                f"Levels {row['level'] - 1} and {row['level']} disagree on the mean that they "
                "share by more than chance allows. Take more samples before you trust this."
            )
