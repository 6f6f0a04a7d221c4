"""What each level contributes, and whether the levels behave as the theory assumes."""

import math
from typing import Any

from pmlmc.estimators.bias import falling_rate
from pmlmc.estimators.methods import Slot
from pmlmc.estimators.terms import Terms, known


def describe_levels(terms: Terms) -> list[dict[str, Any]]:
    leading = [slot for slot in terms.added if slot.output != "gap"]
    rows = []
    for below, slot in zip([None, *leading], leading, strict=False):
        facts, gap = terms.model.describe(slot.level), slot._replace(output="gap")
        own = [added for added in terms.added if added.level == slot.level]
        signed = terms.quantity.is_scalar
        rows.append(
            {
                "level": slot.level,
                "nodes": facts.nodes,
                "cells": facts.cells,
                "samples": terms.counts[slot],
                "mean": known(terms.mean(own, slot.level)[0] if signed else terms.size(own)),
                "variance": known(terms.variance(slot)),
                "seconds_per_sample": terms.summaries[slot].seconds / terms.counts[slot],
                "kurtosis": known(_kurtosis(terms, slot)),
                "consistency": known(_consistency(terms, below, slot)) if below else None,
                "coupled_samples": terms.counts.get(gap),
                "coupled_variance": known(terms.variance(gap)) if gap in terms.counts else None,
                "variance_kept": facts.variance_kept,
            }
        )
    return rows


def fitted_rates(levels: list[dict[str, Any]]) -> dict[str, float | None]:
    """Over the corrections: mean ~ h^alpha, variance ~ h^beta, cost ~ h^-gamma."""

    def rate(column: str) -> float:
        return falling_rate([abs(row[column] or 0) for row in levels[1:]])

    rates = {"alpha": rate("mean"), "beta": rate("variance"), "gamma": -rate("seconds_per_sample")}
    return {name: known(value) for name, value in rates.items()}


def _kurtosis(terms: Terms, slot: Slot) -> float:
    """For a field or a probe, pooled over the nodes that it reads."""
    moments, reader = terms.higher_moments(slot), terms.quantity.reader(slot.level, slot.level)
    squares = (reader @ moments.m2[: len(moments.m4)] ** 2).sum()
    return moments.count * (reader @ moments.m4).sum() / squares if squares else math.nan


def _consistency(terms: Terms, below: Slot, slot: Slot) -> float:
    """The two levels' own means of u_(l-1) differ by this many times three standard errors."""
    coupled = slot if slot.output == "difference" else slot._replace(output="gap")
    if coupled not in terms.counts:
        return math.nan
    quantity, level = terms.quantity, below.level
    pair = terms.summaries[below].outputs["fine"], terms.summaries[coupled].outputs["coarse"]
    distance = quantity.square(level, quantity.values(level, pair[0].mean - pair[1].mean, level))
    errors = sum(math.sqrt(abs(quantity.variance(level, m.spread)) / m.count) for m in pair)
    return (
        math.sqrt(abs(distance)) / (3 * errors)
        if errors and not terms.request.statistic
        else math.nan
    )
