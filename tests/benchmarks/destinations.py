"""The travel time to a well that takes only some of the paths, and their share, over many seeds.

The references are from plain Monte Carlo on level 5, with Sobol' points and a seed of their own.
"""

import numpy as np

from tests.benchmarks.timing import print_table
from tests.studies import estimate_of

SEEDS = 30
SITE = {
    "mesh": {"size": 1 / 8},
    "field": {"covariance": "gaussian", "correlation_length": 0.25, "modes": 100},
    "flow": {"porosity": 1, "wells": [{"at": [0.7, 0.52], "rate": -0.25, "name": "supply"}]},
}
TO_THE_WELL = {"quantity": {"travel_time": [0.1, 0.42], "to": "supply"}}
CASES = [  # a name, the statistic and the tolerance
    ("P(T < 0.5)", {"below": 0.5}, 0.015),
    ("P(T < 100)", {"below": 100}, 0.02),
    ("5% quantile of T", {"quantile": 0.05}, 0.01),
    ("40% quantile of T", {"quantile": 0.4}, 0.05),
]


def run():
    header = ["Statistic", "Tolerance", "Reference", "Converged", "Mean error", "RMSE", "Stated"]
    print_table(header, _rows())


def _reference(statistic):
    goal = {"method": "mc", "level": 5, "samples": 16384, "sampling": "sobol"}
    return estimate_of(TO_THE_WELL | goal | {"statistic": statistic}, seed=SEEDS, **SITE)


def _rows():
    for name, statistic, tolerance in CASES:
        reference = _reference(statistic)
        goal = TO_THE_WELL | {"method": "auto", "statistic": statistic, "tolerance": tolerance}
        runs = [estimate_of(goal, seed=seed, **SITE) for seed in range(SEEDS)]
        pairs = [(each.value, each.rmse) for each in runs if each.converged]
        yield _row(name, tolerance, reference, pairs)
        if statistic == {"below": 100}:  # by then, all the water has left
            rows = [row for each in runs for row in each.destinations if row["kind"] == "well"]
            pairs = [(row["share"], row["error"]) for row in rows]
            yield _row("The well's share", 0.02, reference, pairs)


def _row(name, tolerance, reference, pairs):
    """The last three figures are over the tolerance."""
    values, stated = np.transpose(pairs)
    errors = (values - reference.value) / tolerance
    figures = errors.mean(), np.sqrt(np.mean(errors**2)), stated.mean() / tolerance
    truth = f"{reference.value:.3f} ± {reference.sampling_error:.3f}"
    return name, tolerance, truth, f"{len(pairs)} of {SEEDS}", *(f"{x:.2f}" for x in figures)
