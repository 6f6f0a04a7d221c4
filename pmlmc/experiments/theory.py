"""Kim and Sim's bounds beside what the samples show. docs/method.md states each bound.

Norms of random fields are root mean squares of the H1 norm, and P is the nodal projection.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.bias import Bias, falling_rate
from pmlmc.estimators.methods import Slot, given_counts
from pmlmc.estimators.request import Request
from pmlmc.estimators.terms import Terms, known
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source
from pmlmc.study.experiments import TheorySettings

_LEMMA_LIMIT = "for linear elements on triangles only"
_COLUMNS = "statement", "case", "theory", "measured", "note"

_Row = tuple[str, str, float, float, str]


def theory_request(settings: TheorySettings) -> Request:
    """Every sample is coupled, so that the biases are measured too."""
    counts = settings.samples
    return Request(method="pmlmc", projection="nodal", samples=counts, coupled_samples=counts[1:])


def theory_rows(source: Source, model: Darcy, settings: TheorySettings) -> list[dict[str, Any]]:
    request = theory_request(settings)
    theory = Bounds(model, Terms(source, Pressure(model, "h1"), request, given_counts(request)))
    rows = [*theory.lemma_1(), theory.theorem_2()]
    rows += [row for tolerance in settings.tolerances for row in theory.theorem_3(tolerance)]
    return [
        dict(zip(_COLUMNS, (statement, case, known(bound), known(measured), note), strict=True))
        for statement, case, bound, measured, note in [*rows, theory.corollary()]
    ]


class Bounds:
    def __init__(self, model: Darcy, terms: Terms) -> None:
        self.terms, self.model, self.bias = terms, model, Bias(terms)
        self.total_bias = self.bias.discretisation(terms.finest) + self.bias.projection
        self.solution = math.sqrt(self._mean_square(terms.added[-1], "fine"))
        # Successive differences are nearly orthogonal, and past the last they halve.
        steps = [self._mean_square(slot, "difference") for slot in terms.added[1:]]
        self.errors = np.sqrt(np.cumsum([steps[-1] / 3, *steps[::-1]])[::-1])
        series = [
            Series("random", s.level, projection="nodal" * (s.level > 1)) for s in terms.added
        ]
        self.costs = np.array([model.seconds(each) for each in series])
        self.variances = np.array([terms.variance(slot) for slot in terms.added])

    def lemma_1(self) -> Iterator[_Row]:
        for slot in self.terms.added[1:]:
            coarse, bound, note = self.model.mesh(slot.level - 1), math.nan, _LEMMA_LIMIT
            if coarse.dimension == 2 and self.model.element(1).is_conforming:
                edges = coarse.edge_index(coarse.cells[:, [[0, 1], [1, 2], [0, 2]]])
                sides = coarse.edge_lengths[edges]
                shape = np.max(sides.max(axis=1) * sides.sum(axis=1) / (4 * coarse.volumes))
                midpoints = self.terms.higher_moments(slot).spread[len(coarse.points) + edges].sum()
                bound = 6 * shape * (sides.max() ** 2 + 1) * midpoints / coarse.volumes.sum()
                note = ""
            case = f"V[u - Pu] on level {slot.level}"
            yield "Lemma 1", case, bound, self.terms.variance(slot), note

    def theorem_2(self) -> _Row:
        roots = np.array([self.terms.counts[slot] for slot in self.terms.added]) ** -0.5
        own = _first_once(roots)
        weights = _first_once(np.ones(len(roots))) + own + np.append(own[1:], 0)
        bound = own.sum() * self.solution + weights @ self.errors
        error = math.hypot(math.sqrt(self.terms.noise(self.terms.added)), self.total_bias)
        note = "measured: sampling error and both biases"
        return "Theorem 2", "error of pmlmc", bound, error, note

    def theorem_3(self, tolerance: float) -> Iterator[_Row]:
        floor, unknown = _first_once(self.errors).sum(), np.full(len(self.costs), np.nan)
        theory, measured, notes = unknown, unknown, []
        if tolerance > floor:
            a = _first_once(self.errors + np.append(0, self.errors[:-1]) + self.solution)
            eta = np.sum(a ** (2 / 3) * self.costs ** (1 / 3))
            theory = np.ceil((eta / (tolerance - floor)) ** 2 * (a / self.costs) ** (2 / 3))
        else:
            notes.append(f"the theorem admits only tolerances above {floor:.3g}")
        if tolerance > self.total_bias:
            effort = np.sqrt(self.variances * self.costs).sum() / (
                tolerance**2 - self.total_bias**2
            )
            measured = np.ceil(effort * np.sqrt(self.variances / self.costs))
        else:
            notes.append(f"the measured bias is {self.total_bias:.3g}")
        case, note = f"tolerance {tolerance:g}", "; ".join(notes)
        if tolerance > min(floor, self.total_bias):
            for level, counts in enumerate(zip(theory, measured, strict=True), 1):
                yield "Theorem 3", f"{case}: N{level}", *counts, ""
        yield "Theorem 3", f"{case}: seconds", theory @ self.costs, measured @ self.costs, note

    def corollary(self) -> _Row:
        alpha = falling_rate([step.size for step in self.bias.steps.values()])
        beta, gamma = falling_rate(list(self.variances[1:])), -falling_rate(list(self.costs[1:]))
        measured = 2 + max(gamma - beta, 0) / alpha if alpha > 0 else math.nan
        note = f"2 + (gamma - beta) / alpha for {alpha = :.2f}, {beta = :.2f}, {gamma = :.2f}"
        return "Corollary", "cost exponent", 2 + 2 * self.model.mesh(1).dimension, measured, note

    def _mean_square(self, slot: Slot, output: str) -> float:
        field, level = self.terms.quantity, slot.level
        moments = self.terms.summaries[slot].higher_moments[output]
        mean = field.values(level, moments.mean, level)
        return abs(field.square(level, mean) + field.variance(level, moments.m2 / moments.count))


def _first_once(values: Floats) -> Floats:
    """The bounds count level 1 once, and each later level twice."""
    return np.append(values[0], 2 * values[1:])
