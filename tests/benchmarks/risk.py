"""Quantiles and probabilities over many seeds, against two log-normal closed forms."""

import math
import multiprocessing
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from scipy import stats

from pmlmc.estimators import estimate as estimates
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.formulas import Formula, series_sum
from tests.studies import study_of

# For each probability: the tolerance of its lower quantile, and of the chance of that upper tail.
TOLERANCES = {0.5: (0.02, 0.008), 0.05: (0.006, 0.004), 0.01: (0.005, 0.0015)}
ONE_MODE = {"mesh": {"size": 1 / 2}, "field": {"correlation_length": 1e6, "norm": 1, "modes": 1}}


@cache
def one_mode():
    """k_eff of a uniform field, and the deviation of its logarithm on each level."""
    goal = {"quantity": "effective_conductivity", "statistic": {"above": 1}, "samples": 1}
    case = problem_of(study_of(estimates={"it": goal}, **ONE_MODE))
    return case.quantity(case.study.settings.estimates["it"]), lambda level: 1.0


@cache
def series():
    model = Formula(lambda level, normals: np.exp(series_sum(normals)))
    return Entry(model, "it", 0), lambda level: np.sum(np.arange(1.0, 2**level + 1) ** -4) ** 0.5


CASES = {"k_eff with one mode": one_mode, "exp(Σ ξ / n²)": series}


def run(seeds=100):
    header = ["Case", "Statistic", "Tolerance"]
    header += [f"{each}: {what}" for each in ("Random", "Sobol'") for what in _COLUMNS]
    with ProcessPoolExecutor(mp_context=multiprocessing.get_context("fork")) as pool:
        print_table(header, _rows(partial(pool.map, chunksize=10), seeds))


_COLUMNS = "RMSE / tolerance", "covered", "converged"


def _rows(spread, seeds):
    for name, case in CASES.items():
        for chance, tolerances in TOLERANCES.items():
            for kind, tolerance in zip(("quantile", "above"), tolerances, strict=True):
                row = [name, f"{kind}, {chance}", tolerance]
                for sampling in "random", "sobol":
                    trial = partial(_trial, case, kind, chance, tolerance, sampling)
                    squares, covered, converged = np.sum(list(spread(trial, range(seeds))), axis=0)
                    ratio = math.sqrt(squares / seeds) / tolerance
                    row += [f"{ratio:.2f}", int(covered), int(converged)]
                yield row


def _trial(case, kind, chance, tolerance, sampling, seed):
    quantity, deviation = case()
    at = chance if kind == "quantile" else float(stats.lognorm.isf(chance, deviation(12)))
    request = Request(
        sampling=sampling, statistic=Statistic(kind, at), tolerance=tolerance, max_level=7
    )
    source = LiveSource(Ensemble(quantity.model, seed))
    estimate = estimates.summarise(estimates.run(source, quantity, request))
    exact = stats.lognorm.ppf if kind == "quantile" else stats.lognorm.sf
    low, high = estimate.confidence_interval
    covered = low <= exact(at, deviation(len(estimate.levels))) <= high
    return (estimate.value - exact(at, deviation(12))) ** 2, covered, estimate.converged
