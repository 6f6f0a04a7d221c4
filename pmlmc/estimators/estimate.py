"""An estimate with its errors, from given counts or to a tolerance."""

import math
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.estimators.advice import warnings_for
from pmlmc.estimators.bias import Bias
from pmlmc.estimators.diagnostics import describe_levels, fitted_rates, known
from pmlmc.estimators.methods import given_counts
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.tolerance import Outcome, run_to_tolerance
from pmlmc.flow.quantities import quantity_of
from pmlmc.sampling.series import REPLICATES
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings


@dataclass(frozen=True)
class Estimate:
    """The attributes are the keys of an estimate's JSON file and the arrays of its VTU file.

    docs/outputs.md explains each. What is unknown or does not apply is None.
    """

    method: str
    sampling: str
    quantity: str
    norm: str | None
    tolerance: float | None
    value: float | None
    confidence_interval: list[float] | None
    variance: float | Floats | None
    sampling_error: float | None
    discretisation_bias: float | None
    projection_bias: float | None
    rmse: float | None
    converged: bool | None
    cpu_seconds: float
    variance_kept: float
    levels: list[dict[str, Any]]
    rates: dict[str, float | None]
    warnings: list[str]
    mean: Floats | None = None
    standard_error: Floats | None = None
    points: Floats | None = None
    cells: Ints | None = None

    def as_dict(self) -> dict[str, Any]:
        """All but the arrays."""
        arrays = {"mean", "standard_error", "points", "cells"}
        arrays |= set() if self.mean is None else {"variance"}
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in arrays}


def run(source: Source, settings: EstimateSettings) -> Outcome:
    quantity = quantity_of(source.problem, settings)
    if settings.tolerance:
        return run_to_tolerance(source, quantity, settings)
    return Outcome(Terms(source, quantity, settings, given_counts(settings)))


def summarise(outcome: Outcome) -> Estimate:
    terms, bias = outcome.terms, Bias(outcome.terms)
    settings, quantity, level = terms.settings, terms.quantity, terms.finest
    mean, variance = terms.mean(terms.added, level), terms.solution_variance()
    error = math.sqrt(terms.noise(terms.added))
    # The two biases may point the same way, so they add before they are squared.
    rmse = math.hypot(error, bias.discretisation(level) + bias.projection)
    converged = rmse <= settings.tolerance if settings.tolerance else None
    levels = describe_levels(terms)

    values: dict[str, Any] = {"value": None, "confidence_interval": None}
    if quantity.is_scalar:
        values |= {"value": float(mean[0]), "variance": known(variance[0])}
        if not math.isnan(error):
            reach = student_factor(terms) * error
            values["confidence_interval"] = [float(mean[0] - reach), float(mean[0] + reach)]
    else:
        mesh = quantity.problem.mesh(level)
        values |= {"mean": mean, "variance": variance, "cells": mesh.cells}
        values["standard_error"] = np.sqrt(terms.pointwise_noise(terms.added, level))
        values["points"] = mesh.frame.to_space(mesh.points)
    return Estimate(
        method=settings.method,
        sampling=settings.sampling,
        quantity=quantity.label,
        norm=None if quantity.is_scalar else settings.norm,
        tolerance=settings.tolerance,
        sampling_error=known(error),
        discretisation_bias=known(bias.discretisation(level)),
        projection_bias=known(bias.projection),
        rmse=known(rmse),
        converged=converged,
        cpu_seconds=terms.seconds,
        variance_kept=quantity.problem.expansion.share_kept,
        levels=levels,
        rates=fitted_rates(levels),
        warnings=warnings_for(outcome, bias, rmse, levels),
        **values,
    )


def student_factor(terms: Terms) -> float:
    """Standard errors on each side of a 95% interval, by Welch and Satterthwaite.

    Sobol' points keep the fewest degrees of freedom: their replicates are far from normal.
    """
    from scipy.special import stdtrit

    freedom = REPLICATES - 1.0
    noises = {slot: terms.noise([slot]) for slot in terms.added}
    if terms.settings.sampling != "sobol" and (total := sum(noises.values())):
        freedom = 1 / sum(
            (noise / total) ** 2 / (terms.counts[s] - 1) for s, noise in noises.items()
        )
    return float(stdtrit(freedom, 0.975))
