"""This module reports what each level contributes, and whether it behaves as the theory assumes."""

import math
from typing import Any

from pmlmc.estimators.bias import falling_rate
from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import Terms, finite_or_none


def describe_levels(terms: Terms) -> list[dict[str, Any]]:
    """Return a row for each level of the estimate, with the keys that docs/outputs.md lists."""
    leading = [term for term in terms.added if term.output != "gap"]
    rows = []
    for below, term in zip([None, *leading], leading, strict=False):
        facts = terms.model.describe(term.level)
        gap = Term(term.level, "gap")
        own = [added for added in terms.added if added.level == term.level]
        is_scalar = terms.quantity.is_scalar
        mean = terms.mean(own, term.level)[0] if is_scalar else terms.norm_of_mean(own)
        gap_variance = terms.variance(gap) if gap in terms.counts else math.nan
        rows.append(
            {
                "level": term.level,
                "nodes": facts.nodes,
                "cells": facts.cells,
                "samples": terms.counts[term],
                "mean": finite_or_none(mean),
                "variance": finite_or_none(terms.variance(term)),
                "seconds_per_sample": terms.summaries[term].seconds / terms.counts[term],
                "kurtosis": finite_or_none(terms.kurtosis(term)),
                "consistency": finite_or_none(_consistency(terms, below, term)) if below else None,
                "coupled_samples": terms.counts.get(gap),
                "coupled_variance": finite_or_none(gap_variance),
                "variance_kept": facts.variance_kept,
            }
        )
    return rows


def fitted_rates(levels: list[dict[str, Any]]) -> dict[str, float | None]:
    """Return the rates in mean ~ h^alpha, variance ~ h^beta and cost ~ h^-gamma.

    They are fitted to the rows of `describe_levels`, without the first level.
    """

    def rate(column: str) -> float:
        return falling_rate([abs(row[column] or 0) for row in levels[1:]])

    rates = {"alpha": rate("mean"), "beta": rate("variance"), "gamma": -rate("seconds_per_sample")}
    return {name: finite_or_none(value) for name, value in rates.items()}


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
