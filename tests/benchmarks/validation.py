"""Do runs to a tolerance meet it, and do their intervals cover? Many seeds against the truth."""

import json
import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from pmlmc.estimators import estimate as estimates
from pmlmc.estimators.methods import Request, Term, given_counts
from pmlmc.estimators.terms import Terms
from pmlmc.models.darcy.quantities.pressure import PressureAt
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.source import LiveSource
from pmlmc.study.requests import Goal
from tests.benchmarks.timing import print_table
from tests.studies import study_of

# 201 modes end on a whole pair of equal eigenvalues, which duality needs.
SQUARE = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}
INTERVAL = {
    "mesh": {"shape": "interval", "size": 1 / 16},
    "field": {"correlation_length": 0.1, "modes": 1000},
}
PROBE = 0.25, 0.5  # where a field's interval is checked


class Problem(NamedTuple):
    name: str
    physics: dict
    goal: dict
    exact: float | None = None


class Verdict(NamedTuple):
    error_over_tolerance: float
    covered: int
    converged: int
    seconds: float


CASES = [
    Problem(
        "ln k_eff, 2D", SQUARE, {"quantity": "log_effective_conductivity", "tolerance": 4e-3}, 0.0
    ),
    Problem("k_eff, 1D", INTERVAL, {"quantity": "effective_conductivity", "tolerance": 4e-3}),
    Problem("Mean field, H1", SQUARE, {"norm": "h1", "tolerance": 0.015}),
    Problem("Mean field, L2", SQUARE, {"norm": "l2", "tolerance": 1.5e-3}),
    Problem("Mean field, H1", SQUARE, {"method": "pmlmc-corrected", "tolerance": 0.015}),
    Problem("Mean field, H1", SQUARE, {"method": "pmlmc", "tolerance": 0.03}),
    Problem("Mean field, H1", SQUARE, {"method": "mc", "tolerance": 0.02}),
]
REFERENCE_COUNTS = {
    1: [2**18, 2**16, 2**16, 2**15, 2**14, 2**13, 2**12, 2**11],
    2: [2**20, 2**18, 2**16, 2**14, 2**12, 2**10],
}


def run(seeds=100):
    header = [
        "Quantity",
        "Method",
        "Sampling",
        "Tolerance",
        "RMSE / tolerance",
        "Covered",
        "Converged",
        "CPU s",
    ]
    print_table(header, _rows(seeds))


def _rows(seeds):
    for case in CASES:
        for sampling in ("random", "sobol"):
            ratio, covered, converged, seconds = judge(case, sampling, seeds)
            method, tolerance = case.goal.get("method", "mlmc"), case.goal["tolerance"]
            yield (
                case.name,
                f"`{method}`",
                sampling,
                tolerance,
                f"{ratio:.2f}",
                covered,
                converged,
                f"{seconds:.2f}",
            )


def trials(case, sampling, seeds, thinning=1):
    """Each seed's squared error, whether its interval covers, and its estimate.

    `thinning` divides the reference's sample counts.
    """
    _reference(case, thinning)  # before the workers are forked, so that they inherit it
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        return list(pool.map(partial(_trial, case, sampling, thinning), range(1, seeds + 1)))


def judge(case, sampling, seeds, thinning=1):
    runs = trials(case, sampling, seeds, thinning)
    rows = [(square, covers, each.converged, each.cpu_seconds) for square, covers, each in runs]
    squares, covered, converged, seconds = np.sum(rows, axis=0)
    ratio = math.sqrt(squares / seeds) / case.goal["tolerance"]
    return Verdict(ratio, int(covered), int(converged), seconds / seeds)


def _trial(case, sampling, thinning, seed):
    study = study_of(
        seed=seed, estimates={"it": case.goal | {"sampling": sampling}}, **case.physics
    )
    ours, goal = problem_of(study), study.settings.estimates["it"]
    outcome = estimates.run(LiveSource(ours.ensemble()), ours.quantity(goal), ours.request(goal))
    terms, estimate, truth = outcome.terms, estimates.summarise(outcome), _reference(case, thinning)

    quantity, finest = truth.quantity, truth.finest
    ours = sum(quantity.values(term.level, terms[term].mean, finest) for term in terms.added)
    error = ours - (truth.mean(truth.added, finest) if case.exact is None else case.exact)

    # The interval is for the sampling error, so it must cover the estimator's own expectation.
    if not quantity.is_scalar:
        quantity = PressureAt(quantity.model, PROBE)
        terms = Terms(terms.source, quantity, terms.request, terms.counts)
    step = "detail" if estimate.method == "pmlmc" else "difference"
    expected = quantity.values(1, truth[Term(1, "fine")].mean, 1)[0]
    for level in range(2, min(terms.finest, finest) + 1):
        expected += quantity.values(
            level, truth.summaries[Term(level, "gap")].outputs[step].mean, level
        )[0]
    reach = estimates.student_factor(terms) * math.sqrt(terms.variance_of_mean(terms.added))
    covered = abs(terms.mean(terms.added, terms.finest)[0] - expected) <= reach
    return truth.quantity.square(finest, error), covered, estimate


def _reference(case, thinning):
    """A much finer run with far more samples, from a seed that no trial has."""
    theirs, source = _reference_source(json.dumps(case.physics))
    counts = [
        max(count // thinning, 64) for count in REFERENCE_COUNTS[theirs.study.domain.dimension]
    ]
    asked = {key: case.goal[key] for key in ("quantity", "norm") if key in case.goal}
    # Every sample is coupled and projected, so that it holds each method's terms.
    settings = Request(
        method="pmlmc-corrected", sampling="sobol", samples=counts, coupled_samples=counts[1:]
    )
    quantity = theirs.quantity(Goal(**asked))
    return Terms(source, quantity, settings, given_counts(settings))


@cache
def _reference_source(physics):
    case = problem_of(study_of(seed=0, **json.loads(physics)))
    return case, LiveSource(case.ensemble())
