"""This module sets Kim and Sim's bounds beside what the samples show.

docs/method.md states each bound. Norms of random fields are root mean squares of the H1 norm, and P
is the nodal projection.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.bias import Bias, falling_rate
from pmlmc.estimators.methods import Request, Term, given_counts
from pmlmc.estimators.terms import Terms, finite_or_none
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source
from pmlmc.study.experiments import TheorySettings

_LEMMA_LIMIT = "for linear elements on triangles only"
_COLUMNS = "statement", "case", "theory", "measured", "note"

_Row = tuple[str, str, float, float, str]


def theory_request(settings: TheorySettings) -> Request:
    """Return the PMLMC request behind the table. All samples are coupled, to show the biases."""
    counts = settings.samples
    return Request(method="pmlmc", projection="nodal", samples=counts, coupled_samples=counts[1:])


def theory_rows(source: Source, model: Darcy, settings: TheorySettings) -> list[dict[str, Any]]:
    """Return the rows that compare each of the paper's bounds with its measured counterpart."""
    request = theory_request(settings)
    theory = Bounds(model, Terms(source, Pressure(model, "h1"), request, given_counts(request)))
    rows = [*theory.lemma_1(), theory.theorem_2()]
    rows += [row for tolerance in settings.tolerances for row in theory.theorem_3(tolerance)]
    return [
        dict(zip(_COLUMNS, (statement, case, *map(finite_or_none, values), note), strict=True))
        for statement, case, *values, note in [*rows, theory.corollary()]
    ]


class Bounds:
    """This evaluates the paper's bounds, with ||u|| and e_l = ||u - u_l|| estimated from samples.

    Each row has the statement, the case, the bound, the measured value and a note.
    """

    def __init__(self, model: Darcy, terms: Terms) -> None:
        self.terms = terms
        self.model = model
        self.bias = Bias(terms)
        self.total_bias = self.bias.discretisation(terms.finest) + self.bias.projection
        self.solution = math.sqrt(self._mean_square(terms.added[-1], "fine"))
        # Successive differences are nearly orthogonal, and halve beyond the last level.
        steps = [self._mean_square(term, "difference") for term in terms.added[1:]]
        self.errors = np.sqrt(np.cumsum([steps[-1] / 3, *steps[::-1]])[::-1])
        series = [Series("random", 1)]
        series += [Series("random", term.level, projection="nodal") for term in terms.added[1:]]
        self.costs = np.array([model.seconds(each) for each in series])
        self.variances = np.array([terms.variance(term) for term in terms.added])

    def lemma_1(self) -> Iterator[_Row]:
        """Yield a row for each level, with the bound on V[u_l - P u_l] from midpoint variances."""
        for term in self.terms.added[1:]:
            coarse = self.model.mesh(term.level - 1)
            bound = math.nan
            note = _LEMMA_LIMIT
            if coarse.dimension == 2 and self.model.element(1).is_conforming:
                edges = coarse.edge_index(coarse.cells[:, [[0, 1], [1, 2], [0, 2]]])
                sides = coarse.edge_lengths[edges]
                shape = np.max(sides.max(axis=1) * sides.sum(axis=1) / (4 * coarse.volumes))
                variances = self.terms.higher_moments(term).covariance
                midpoints = variances[len(coarse.points) + edges].sum()
                bound = 6 * shape * (sides.max() ** 2 + 1) * midpoints / coarse.volumes.sum()
                note = ""
            case = f"V[u - Pu] on level {term.level}"
            yield "Lemma 1", case, bound, self.terms.variance(term), note

    def theorem_2(self) -> _Row:
        """Return the row with the bound c_0 ||u|| + sum of c_l e_l on PMLMC's error."""
        roots = np.array([self.terms.counts[term] for term in self.terms.added]) ** -0.5
        own = _double_after_first(roots)
        weights = _double_after_first(np.ones(len(roots))) + own + np.append(own[1:], 0)
        bound = own.sum() * self.solution + weights @ self.errors
        error = math.hypot(self.terms.standard_error(self.terms.added), self.total_bias)
        note = "measured: sampling error and both biases"
        return "Theorem 2", "error of pmlmc", bound, error, note

    def theorem_3(self, tolerance: float) -> Iterator[_Row]:
        """Yield rows with the theorem's counts and cost, beside those from measured variances."""
        floor = _double_after_first(self.errors).sum()
        theory = measured = np.full(len(self.costs), np.nan)
        notes = []
        if tolerance > floor:
            a = _double_after_first(self.errors + np.append(0, self.errors[:-1]) + self.solution)
            eta = np.sum(a ** (2 / 3) * self.costs ** (1 / 3))
            theory = np.ceil((eta / (tolerance - floor)) ** 2 * (a / self.costs) ** (2 / 3))
        else:
            notes.append(f"the theorem admits only tolerances above {floor:.3g}")
        if tolerance > self.total_bias:
            allowed = tolerance**2 - self.total_bias**2
            effort = np.sqrt(self.variances * self.costs).sum() / allowed
            measured = np.ceil(effort * np.sqrt(self.variances / self.costs))
        else:
            notes.append(f"the measured bias is {self.total_bias:.3g}")
        case = f"tolerance {tolerance:g}"
        note = "; ".join(notes)
        if tolerance > min(floor, self.total_bias):
            for level, counts in enumerate(zip(theory, measured, strict=True), 1):
                yield "Theorem 3", f"{case}: N{level}", *counts, ""
        yield "Theorem 3", f"{case}: seconds", theory @ self.costs, measured @ self.costs, note

    def corollary(self) -> _Row:
        """Return the row with the cost exponent 2 + 2d, beside the one from the fitted rates."""
        alpha = falling_rate([step.size for step in self.bias.steps.values()])
        beta = falling_rate(list(self.variances[1:]))
        gamma = -falling_rate(list(self.costs[1:]))
        measured = 2 + max(gamma - beta, 0) / alpha if alpha > 0 else math.nan
        note = f"2 + (gamma - beta) / alpha for {alpha = :.2f}, {beta = :.2f}, {gamma = :.2f}"
        return "Corollary", "cost exponent", 2 + 2 * self.model.mesh(1).dimension, measured, note

    def _mean_square(self, term: Term, output: str) -> float:
        """Return the mean squared norm of one output of a term's samples."""
        field = self.terms.quantity
        level = term.level
        moments = self.terms.summaries[term].higher_moments[output]
        mean = field.values(level, moments.mean, level)
        return abs(field.square(level, mean) + field.variance(level, moments.m2 / moments.count))


def _double_after_first(values: Floats) -> Floats:
    """Return the values with all but the first doubled, since the bounds count those twice."""
    return np.append(values[0], 2 * values[1:])
