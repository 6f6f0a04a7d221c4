"""Variances, standard deviations and mean heads over a region, over many seeds."""

import math
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats

from pmlmc.estimators.estimate import run as run_estimate
from pmlmc.estimators.estimate import summarise
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.studies import study_of

VARIANCE = 0.5  # of ln k
LENGTH = 0.3
FIELD = {"variance": VARIANCE, "correlation_length": LENGTH}
# A line with unit recharge drains to the left, so its head at x integrates (1 - s) / k up to x.
LINE = {
    "mesh": {"shape": "interval", "size": 1 / 8},
    "field": FIELD,
    "flow": {"boundaries": {"left": {"head": 0}}, "recharge": 1},
}
SQUARE = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": LENGTH, "norm": 1, "modes": 30}}
UNIFORM = {"mesh": {"size": 1 / 2}, "field": {"correlation_length": 1e6, "norm": 1, "modes": 1}}


def mean_over(start, end):
    """The mean of the line's head averaged from start to end."""
    return math.exp(VARIANCE / 2) * ((start + end) / 2 - (start**2 + start * end + end**2) / 6)


def variance_over(start, end):
    """The variance of the line's head averaged from start to end, from the covariance of 1 / k."""

    def weight(x):
        return (1 - x) * np.clip((end - x) / (end - start), 0, 1)

    def covariance(x, y):
        of_inverse = math.exp(VARIANCE) * math.expm1(VARIANCE * math.exp((x - y) / LENGTH))
        return weight(x) * weight(y) * of_inverse

    return 2 * integrate.dblquad(covariance, 0, end, 0, lambda y: y, epsabs=1e-6)[0]


class Case(NamedTuple):
    name: str
    physics: dict
    quantity: object
    statistic: str
    tolerance: float
    exact: float


SPAN = {"head_over": [0.3, 0.85]}
# A half turn about the centre keeps the box and the field's law, and takes the head u to 1 - u.
BOX = {"head_over": [[0.15, 0.3], [0.85, 0.7]]}
OF_SPAN = variance_over(0.3, 0.85)
CASES = [
    Case("Line, head over a span", LINE, SPAN, "mean", 0.002, mean_over(0.3, 0.85)),
    Case("Line, head over a span", LINE, SPAN, "variance", 0.002, OF_SPAN),
    Case("Line, head over a span", LINE, SPAN, "standard_deviation", 0.003, OF_SPAN**0.5),
    Case("Square, head over a box", SQUARE, BOX, "mean", 0.003, 0.5),
    Case(
        "Log-normal k_eff",
        UNIFORM,
        "effective_conductivity",
        "variance",
        0.25,
        stats.lognorm.var(1),
    ),
]
WAYS = ("mlmc", "random"), ("auto", "sobol")


def run(seeds=100):
    header = ["Case", "Statistic", "Tolerance", "Method", "RMSE / tolerance", "RMSE / stated"]
    rows = (_row(case, *way, seeds) for case in CASES for way in WAYS)
    print_table([*header, "Converged"], rows)


def _row(case, method, sampling, seeds):
    asked = {"quantity": case.quantity, "statistic": case.statistic, "tolerance": case.tolerance}
    asked |= {"method": method, "sampling": sampling}
    problem = problem_of(study_of(estimates={"it": asked}, **case.physics))
    goal = problem.study.settings.estimates["it"]
    model = problem.ensemble(problem.recording(goal)).model
    found = []
    for seed in range(seeds):
        source = LiveSource(Ensemble(model, seed))
        found.append(summarise(run_estimate(source, problem.quantity(goal), problem.request(goal))))
    error = math.sqrt(np.mean([(each.value - case.exact) ** 2 for each in found]))
    stated = math.sqrt(np.mean([each.rmse**2 for each in found]))
    ratios = f"{error / case.tolerance:.2f}", f"{error / stated:.2f}"
    converged = sum(each.converged for each in found)
    return case.name, case.statistic, case.tolerance, method, *ratios, converged
