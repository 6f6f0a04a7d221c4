"""This module adds up the sample means of one estimate, and gives the variance of their sum."""

import math
from collections.abc import Iterable
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators import spread, tails
from pmlmc.estimators.methods import Term
from pmlmc.estimators.samples import Samples
from pmlmc.estimators.weights import RatioSource
from pmlmc.sampling.quantity import Field

# A step at a node is reduced by this many standard errors, in quadrature. With only one, the
# largest noise among many nodes would pass for a bias.
_NODE_STANDARD_ERRORS = 2

# If none of N samples has an event, its probability is under 3 / N, with 95% confidence.
UNSEEN_EVENTS = 3

# Failed samples are taken to lie this many standard deviations from the mean, all on one side.
_FAILED_DEVIATIONS = 2

SOLVER_NOISE = 1e-6  # of a value that an iteration gives


class Runs(NamedTuple):
    """These count an estimate's samples on a model's costly level, and the flags that they bear."""

    total: int = 0
    unusual: int = 0
    retried: int = 0
    failed: int = 0
    foreseen_share: float = 0.0  # of unusual ones, among the samples of the level below
    scouts: int = 0  # these are not among the others
    failed_scouts: int = 0

    @property
    def have_all_failed(self) -> bool:
        """Tell whether there were runs, and none of them gave a value."""
        return 0 < self.failed == self.total


class Terms(Samples):
    """These are the terms of an estimate's telescoping sum, with the errors of their sums.

    Methods take the terms to add as `summed`. This class estimates a mean, and its subclasses in
    `statistics` estimate quantiles, probabilities and variances.
    """

    smoothing_bias = 0.0
    runs = Runs()
    substitution_bias = 0.0  # from giving failed runs the values of the level below
    failure = ""  # a message that says why there is no estimate, if there is none
    doubt = ""  # a message that says why the error cannot be trusted, if it cannot
    is_too_coarse = False  # whether the finest level will not do, whatever its bias
    scarce_term: Term | None = None  # one that needs more samples, whatever its variance
    is_base_a_guide = True  # whether the base level's outcomes are like those of the finest
    orders: tuple[float, ...] = ()  # the powers of h that extrapolation has taken out of the bias

    def __post_init__(self) -> None:
        super().__post_init__()
        self.requested = self.quantity
        self.weights = self.source.weights if isinstance(self.source, RatioSource) else None
        if self.weights:
            self.effective_share = self.weights.effective_share
        self.factors: dict[int, float] = {}  # on each level's means, where they are not 1
        self._variances_of_means: dict[tuple[Term, ...], float] = {}

    def mean(self, summed: Iterable[Term], onto: int) -> Floats:
        """Return the sum of these terms' sample means, as the quantity's values on level `onto`."""
        parts = []
        for term in summed:
            mean = self.factors.get(term.level, 1) * self[term].mean
            parts.append(self.quantity.values(term.level, mean, onto))
        return np.sum(parts, axis=0)

    def values(self) -> Floats:
        """Return the estimate: the sum of all the added means, on the finest level."""
        return self.mean(self.added, self.finest)

    def reweighted(self, factors: dict[int, float]) -> Self:
        """Return the same samples, with each level's means multiplied by its factor, or by 1."""
        terms = copy(self)
        terms.factors = factors
        terms.orders = ()
        terms._variances_of_means = {}
        return terms

    def variance_of_mean(self, summed: list[Term]) -> float:
        """Return the squared sampling error of these terms' summed means, in the norm."""
        key = tuple(summed)
        if key not in self._variances_of_means:
            self._variances_of_means[key] = self._variance_of_mean(summed)
        return self._variances_of_means[key]

    def standard_error(self, summed: list[Term]) -> float:
        """Return the sampling error of these terms' summed means, in the norm."""
        return math.sqrt(self.variance_of_mean(summed))

    @property
    def sampling_error(self) -> float:
        """Return the sampling error of the estimate, in the norm."""
        return self.standard_error(self.added)

    def _variance_of_mean(self, summed: list[Term]) -> float:
        """Work out `variance_of_mean`, with each level's floor."""
        field = self.quantity
        if isinstance(field, Field) and field.norm == "max":
            return field.largest(max(summed).level, self.node_variance_bounds(summed))
        total = 0.0
        for level, covariance in self._covariances_of_means(summed).items():
            least = max(self._least_variance(term) for term in summed if term.level == level)
            least *= self.factors.get(level, 1) ** 2
            # In this order, a NaN stays NaN.
            total += max(self.quantity.variance(level, covariance), least)
        return total

    @property
    def failure_bias(self) -> float:
        """Return the bias that failed samples may cause, with no weight or another value."""
        weights = self.weights
        if not weights or not weights.failed:
            return self.substitution_bias
        return self.substitution_bias + weights.failed / weights.solved * self.reach_of_a_failure()

    def reach_of_a_failure(self) -> float:
        """Return how far from the mean a failed sample is taken to lie, in the norm."""
        return _FAILED_DEVIATIONS * math.sqrt(self.variance(self.base) * self.effective_share)

    def effect_of(self, distance: float) -> float:
        """Return how much a sample's term changes if the quantity moves by this distance."""
        return distance

    def variance_floor(self, term: Term) -> float:
        """Return the least variance to assume for a term's mean, whatever its samples show."""
        return tails.unseen_variance(self, term)

    def _least_variance(self, term: Term) -> float:
        """Return the highest of the floors on the variance of a term's mean."""
        scouted = self.scouted_variance(term) / self.counts[term]
        return max(self.variance_floor(term), scouted, tails.few_runs_variance(self, term))

    @cached_property
    def tail_factors(self) -> dict[int, float]:
        """Return the factor on each level's variance, where a few samples dominate it."""
        return tails.factors(self)

    def node_variances(self) -> Floats:
        """Return the variance of the estimate at each node of its finest level."""
        covariances = self._covariances_of_means(self.added).items()
        parts = [self.quantity.variances(level, own, self.finest) for level, own in covariances]
        return np.maximum(parts, 0).sum(axis=0)

    def node_variance_bounds(self, summed: list[Term]) -> Floats:
        """Return the variance of these terms' summed means at each node of their finest level.

        The floor is applied, and a variance that is unknown is replaced by an upper bound.
        """
        field = self.quantity
        assert isinstance(field, Field)
        onto = max(summed).level
        covariances = self._covariances_of_means(summed).items()
        parts = [field.variance_bounds(level, own, onto) for level, own in covariances]
        return np.maximum(np.maximum(parts, 0).sum(axis=0), max(map(self._least_variance, summed)))

    def node_sizes(self, summed: list[Term]) -> Floats:
        """Return the size of these means' sum at each node, less what noise could explain."""
        margin = _NODE_STANDARD_ERRORS**2 * self.node_variance_bounds(summed)
        return np.sqrt(np.maximum(self.mean(summed, max(summed).level) ** 2 - margin, 0))

    def in_max_norm(self) -> "Terms":
        """Return the same sample means of a field, measured in the max norm."""
        assert isinstance(self.quantity, Field)
        terms = copy(self)
        terms.quantity = self.quantity.in_max_norm()
        terms._variances_of_means = {}
        return terms

    def norm_of_mean(self, summed: list[Term]) -> float:
        """Return the norm of the sum of these terms' means.

        A field's squared norm is too large by the variance of the mean, which is subtracted.
        """
        level = max(summed).level
        field = self.quantity
        if isinstance(field, Field) and field.norm == "max":
            return field.largest(level, self.node_sizes(summed))
        square = self.quantity.square(level, self.mean(summed, level))
        inflation = 0.0 if self.quantity.is_scalar else self.variance_of_mean(summed)
        return math.sqrt(max(square - inflation, 0))

    @property
    def may_hide_outcomes(self) -> bool:
        """Return whether all samples are equal, in a model that may have rare other outcomes.

        That does not concern events, whose variances have a floor.
        """
        if self.request.counts_events:
            return False
        variance = self.variance(self.base)
        if self.model.costly_level:
            spread = max(math.sqrt(variance), self.sampling_error)
            return spread <= SOLVER_NOISE * self.norm_of_mean(self.added)
        return variance == 0 and self.model.is_black_box and self.model.inputs(self.base.level) > 0

    def value(self) -> float:
        """Return the estimate of a scalar."""
        return float(self.values()[0])

    def bounded(self, value: float) -> float:
        """Return the possible value nearest to `value`. A probability, say, lies in [0, 1]."""
        return value

    def outcomes(self) -> dict[str, Any]:
        """Return the mean, standard deviation and any quantiles of the random scalar itself."""
        variance = float(self.solution_variance()[0])
        return {
            "mean": finite_or_none(self.value()),
            "standard_deviation": finite_or_none(math.sqrt(variance)),
            "standard_deviation_error": finite_or_none(spread.deviation_error(self, variance)),
            "quantiles": None,
        }

    def arrays(self) -> dict[str, Floats]:
        """Return a field's nodal arrays on the finest level, under their names in `Estimate`."""
        return {
            "mean": self.values(),
            "standard_error": np.sqrt(self.node_variances()),
            "variance": self.solution_variance(),
        }

    def has_met_enough_events(self, term: Term) -> bool:
        """Tell whether a term has enough samples for its variance to mean something."""
        return True

    def may_recover(self) -> bool:
        """Tell whether the `failure` may be due to chance, so that more samples could end it."""
        return False

    def warnings(self, error: float) -> Iterable[str]:
        """Return the warnings of this kind of statistic, given the error that its answer states."""
        return ()

    def solution_variance(self) -> Floats:
        """Return the variance of the quantity itself on the finest level, at each of its values."""
        if isinstance(self.source, RatioSource):
            return self.source.solution_variance(self.quantity)
        return spread.variances(self)

    def _covariances_of_means(self, summed: list[Term]) -> dict[int, Floats]:
        """Return the packed covariance of the sum of these terms' means, for each level."""
        covariances = self.measured_covariances(summed)
        added_levels = {term.level for term in summed if term in self.added}
        for level in covariances:
            tail = self.tail_factors.get(level, 1) if level in added_levels else 1
            covariances[level] = covariances[level] * tail * self.factors.get(level, 1) ** 2
        return covariances


def finite_or_none(value: float) -> float | None:
    """Return the value as a float, or None if it is NaN or infinite."""
    return float(value) if math.isfinite(value) else None
