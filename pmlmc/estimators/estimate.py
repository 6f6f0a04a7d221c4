"""This module runs an estimator, from given counts or to a tolerance, and states its errors."""

import math
from collections import deque
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pmlmc.arrays import Floats, Ints
from pmlmc.estimators.advice import warnings_for
from pmlmc.estimators.control_variate import has_too_few_runs
from pmlmc.estimators.diagnostics import describe_levels
from pmlmc.estimators.extrapolation import bias_of
from pmlmc.estimators.methods import Request
from pmlmc.estimators.rates import fitted_rates
from pmlmc.estimators.terms import Terms, finite_or_none
from pmlmc.estimators.tolerance import Outcome, rounds
from pmlmc.estimators.weights import LEAST_EFFECTIVE_SAMPLES
from pmlmc.sampling.derived import Zone
from pmlmc.sampling.quantity import Field, Quantity
from pmlmc.sampling.series import REPLICATES
from pmlmc.sampling.source import Source

POINT_DATA = "mean", "standard_error", "variance", "probability", "probability_error", "node_error"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """An estimate holds a result, its errors and its diagnostics.

    The attributes are the keys of the estimate's JSON file and the arrays of its VTU file, and
    docs/outputs.md explains each. What is unknown or does not apply is None.
    """

    method: str
    sampling: str
    techniques: list[str] | None = None
    quantity: str
    statistic: str | dict[str, float]
    norm: str | None
    tolerance: float | None
    value: float | None = None
    failure: str | None = None
    confidence_interval: list[float] | None = None
    variance: float | Floats | None = None
    outcomes: dict[str, Any] | None = None
    sampling_error: float | None = None
    discretisation_bias: float | None = None
    projection_bias: float | None = None
    smoothing_bias: float | None = None
    rmse: float | None = None
    typical_deviation: float | None = None
    worst_node_error: float | None = None
    worst_node: list[float] | None = None
    excluded_wells: list[dict[str, Any]] | None = None
    effective_share: float | None = None
    effective_samples: float | None = None
    failed_samples: int | None = None
    converged: bool | None = None
    sensitivity: list[dict[str, Any]] | None = None
    sensitivity_runs: int | None = None
    failed_sensitivity_runs: int | None = None
    cpu_seconds: float
    variance_kept: float | None
    levels: list[dict[str, Any]]
    rates: dict[str, Any]
    warnings: list[str] = field(default_factory=list)
    mean: Floats | None = None
    standard_error: Floats | None = None
    probability: Floats | None = None
    probability_error: Floats | None = None
    node_error: Floats | None = None
    points: Floats | None = None
    cells: Ints | None = None

    def point_data(self) -> dict[str, Floats]:
        """Return a field's arrays of nodal values, by name."""
        arrays = {name: getattr(self, name) for name in POINT_DATA}
        return {name: array for name, array in arrays.items() if isinstance(array, np.ndarray)}

    def as_dict(self) -> dict[str, Any]:
        """Return every attribute but the arrays, ready to be saved as JSON."""
        arrays = {*POINT_DATA, "points", "cells"}
        if self.mean is None:  # a scalar's variance is a number
            arrays.remove("variance")
        return {f.name: getattr(self, f.name) for f in fields(self) if f.name not in arrays}


def run(source: Source, quantity: Quantity, request: Request) -> Outcome:
    """Draw the samples that the request's counts or tolerance call for, and return the outcome.

    `source` gives the summaries of a model's samples, and `quantity` reads that model's states.
    """
    return deque(rounds(source, quantity, request), maxlen=1)[0]


def errors_of(terms: Terms) -> dict[str, float]:
    """Return the sampling error, the three biases and the rmse, by name. Unknown ones are NaN.

    rmse^2 = sampling error^2 + (the sum of the biases)^2, since the biases may point the same way.
    """
    bias = bias_of(terms)
    discretisation = bias.discretisation(terms.finest)
    errors = {
        "sampling_error": terms.sampling_error,
        "discretisation_bias": discretisation,
        "projection_bias": bias.projection,
        "smoothing_bias": terms.smoothing_bias,
        "rmse": math.hypot(terms.sampling_error, discretisation + bias.others),
    }
    # The noise and the bias may peak at different nodes.
    if terms.quantity.norm == "max" and not math.isnan(errors["rmse"]):
        errors["rmse"] = worst_node(terms, node_errors(terms))[1]
    if has_too_few_runs(terms) and terms.may_hide_outcomes:
        errors["rmse"] = errors["sampling_error"] = math.nan  # nothing gives them a scale
    return dict.fromkeys(errors, math.nan) if terms.failure else errors


def node_errors(terms: Terms) -> Floats:
    """Return the root mean square error at each node of a field, with the measured biases."""
    if terms.quantity.norm != "max":
        whole = terms
        terms = whole.in_max_norm()
        if isinstance(terms.quantity, Zone):
            # Until the cells resolve a zone's edge, the largest step moves, and does not fall.
            terms.request = replace(terms.request, alpha=bias_of(whole).rate)
    return np.sqrt(terms.node_variance_bounds(terms.added) + bias_of(terms).at_nodes() ** 2)


def worst_node(terms: Terms, errors: Floats) -> tuple[int, float]:
    """Return the node with the largest of a field's `errors`, away from singularities, and that."""
    assert isinstance(terms.quantity, Field)
    node = int(np.where(terms.quantity.counted_nodes(terms.finest), errors, -1).argmax())
    return node, float(errors[node])


def summarise(outcome: Outcome, foreseen: tuple[str, ...] = ()) -> Estimate:
    """Return the `Estimate` of a finished run. `foreseen` are warnings that needed no samples."""
    terms = outcome.terms
    request = terms.request
    quantity = terms.quantity
    errors = errors_of(terms)
    levels = describe_levels(terms.reweighted({}))
    values: dict[str, Any] = {name: finite_or_none(error) for name, error in errors.items()}
    has_values = not terms.runs.have_all_failed  # or they are only what stood in for the runs
    if has_values and isinstance(quantity, Field):
        values |= terms.arrays()
        typical = quantity.domain_mean(terms.finest, values["variance"])
        values["typical_deviation"] = finite_or_none(np.sqrt(typical))
        values["points"], values["cells"] = quantity.geometry(terms.finest) or (None, None)
        at_nodes = node_errors(terms)
        node, worst = worst_node(terms, at_nodes)
        if math.isfinite(worst):
            values["node_error"] = at_nodes.clip(max=1) if request.statistic else at_nodes
            values["worst_node_error"] = worst
            values["worst_node"] = quantity.coordinates(terms.finest, node)
        balls = quantity.excluded_regions()
        values["excluded_wells"] = [{"at": list(at), "radius": radius} for at, radius in balls]
    elif has_values:
        values["outcomes"] = terms.outcomes()
        values["variance"] = finite_or_none(terms.solution_variance()[0])
        values["value"] = None if terms.failure else terms.value()
        error = values["sampling_error"]
        if error is not None:
            reach = error * student_factor(terms) if error else 0
            ends = terms.value() - reach, terms.value() + reach
            values["confidence_interval"] = [terms.bounded(end) for end in ends]
    is_trusted = not terms.doubt
    weights = terms.weights
    if weights:
        is_trusted &= weights.effective_samples >= LEAST_EFFECTIVE_SAMPLES
        values["effective_share"] = weights.effective_share
        values["failed_samples"] = weights.failed
        values["effective_samples"] = weights.effective_samples
    if request.tolerance:
        values["converged"] = bool(is_trusted and errors["rmse"] <= request.tolerance)
    return Estimate(
        method=request.method,
        sampling=request.sampling,
        techniques=_techniques(terms) if terms.method.is_adaptive else None,
        quantity=quantity.label,
        statistic=request.statistic.as_json() if request.statistic else "mean",
        norm=quantity.norm,
        tolerance=request.tolerance,
        failure=terms.failure or None,
        cpu_seconds=terms.seconds + outcome.discarded_seconds,
        variance_kept=levels[-1]["variance_kept"],
        levels=levels,
        rates=fitted_rates(levels),
        warnings=[*warnings_for(outcome, bias_of(terms), errors["rmse"], levels), *foreseen],
        **values,
    )


def _techniques(terms: Terms) -> list[str]:
    """Return the names of the techniques that went into an estimate by `auto`."""
    used = {
        "Sobol' points": terms.request.sampling == "sobol",
        "finer first level": terms.base.level > 1,
        "extrapolation": bool(terms.orders),
    }
    return [*terms.model.techniques, *(name for name in used if used[name])]


def student_factor(terms: Terms) -> float:
    """Return how many standard errors a 95% confidence interval reaches to each side.

    It is Student's t, with the degrees of freedom of Welch and Satterthwaite. Sobol' points get
    those of a single level, since their scramblings' means are far from normal.
    """
    freedom = REPLICATES - 1.0
    variances = {term: terms.variance_of_mean([term]) for term in terms.added}
    total = sum(variances.values())
    if terms.request.sampling != "sobol" and total:
        freedom = 1 / sum(
            (variances[term] / total) ** 2 / (terms.counts[term] - 1) for term in variances
        )
    return float(stdtrit(freedom, 0.975))
