"""This module reports what each level contributes, and whether it behaves as the theory assumes."""

import math
from typing import Any

import numpy as np

from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import Terms, finite_or_none

_NORMAL_KURTOSIS = 3


def describe_levels(terms: Terms) -> list[dict[str, Any]]:
    """Return a row for each level of the estimate, with the keys that docs/outputs.md lists."""
    leading = [term for term in terms.added if term.output != "gap"]
    rows = []
    for below, term in zip([None, *leading], leading, strict=False):
        facts = terms.model.describe(term.level)
        gap = Term(term.level, "gap")
        has_gap = gap in terms.counts
        own = [added for added in terms.added if added.level == term.level]
        rows.append(
            {
                "level": term.level,
                "nodes": facts.nodes,
                "cells": facts.cells,
                "samples": terms.counts[term],
                "mean": _mean(terms, own),
                "variance": finite_or_none(terms.variance(term)),
                "seconds_per_sample": terms.summaries[term].seconds / terms.counts[term],
                "kurtosis": finite_or_none(terms.kurtosis(term)),
                "consistency": finite_or_none(_consistency(terms, below, term)) if below else None,
                "coupled_samples": terms.counts.get(gap),
                "coupled_variance": finite_or_none(terms.variance(gap)) if has_gap else None,
                "variance_kept": facts.variance_kept,
                "mean_error": finite_or_none(terms.standard_error(own)),
                "variance_error": finite_or_none(_variance_error(terms, term)),
                "plain_mean": finite_or_none(_plain_mean(terms, term)),
                "plain_variance": finite_or_none(terms.variance(term, "fine")),
                "detail_mean": _mean(terms, [term]) if term.output == "detail" else None,
                "coupled_mean": _mean(terms, [gap]) if has_gap else None,
                "difference_mean": _mean(terms, [term, gap]) if has_gap else None,
                "difference_variance": (
                    finite_or_none(terms.variance(gap, "difference")) if has_gap else None
                ),
            }
        )
    return rows


def _mean(terms: Terms, summed: list[Term]) -> float | None:
    """Return the sum of the means of one level's terms, or for a field its norm."""
    if terms.quantity.is_scalar:
        return finite_or_none(terms.mean(summed, summed[0].level)[0])
    return finite_or_none(terms.norm_of_mean(summed))


def _plain_mean(terms: Terms, term: Term) -> float:
    """Return the mean of the quantity itself over a term's samples, or for a field its norm."""
    quantity = terms.quantity
    values = quantity.values(term.level, terms.summaries[term].outputs["fine"].mean, term.level)
    return values[0] if quantity.is_scalar else math.sqrt(abs(quantity.square(term.level, values)))


def _variance_error(terms: Terms, term: Term) -> float:
    """Return the standard error of a term's variance V, which is V sqrt((kurtosis - 1) / N).

    Few samples underrate a kurtosis, so it is at least that of the like term with the most.
    """
    alike = (each for each in terms.counts if each.output == term.output)
    best = max(alike, key=terms.counts.__getitem__)
    kurtosis = np.nanmax([terms.kurtosis(term), terms.kurtosis(best), _NORMAL_KURTOSIS])
    return terms.variance(term) * math.sqrt((kurtosis - 1) / terms.higher_moments(term).count)


def _consistency(terms: Terms, below: Term, term: Term) -> float:
    """Return the distance between two levels' own means of u_(l-1), over three standard errors.

    A value above 1 is unlikely to be chance. It is NaN for a statistic, or without coupled samples.
    """
    coupled = term if term.output == "difference" else Term(term.level, "gap")
    if coupled not in terms.counts or terms.request.statistic:
        return math.nan
    quantity = terms.quantity
    level = below.level
    own = terms.summaries[below].outputs["fine"]
    other = terms.summaries[coupled].outputs["coarse"]
    distance = quantity.square(level, quantity.values(level, own.mean - other.mean, level))
    errors = math.sqrt(terms.variance(below, "fine") / own.count)
    errors += math.sqrt(terms.variance(coupled, "coarse") / other.count)
    return math.sqrt(abs(distance)) / (3 * errors) if errors else math.nan
