"""Runs with `modes: all` against the whole field's true values, each on one core.

The 1D values are exact. The others come from separate finite-volume codes on exact samples.
"""

import math
import time
from typing import NamedTuple

from tests.benchmarks.timing import print_table
from tests.studies import estimate_of


class Problem(NamedTuple):
    name: str
    physics: dict
    goal: dict
    truth: float


def column(length, variance, tolerance, size=1 / 16, max_level=11):
    """With an inflow of 1, u(1) is the integral of 1 / k, and its mean is exp(variance / 2)."""
    physics = {
        "mesh": {"shape": "interval", "size": size},
        "field": {"modes": "all", "variance": variance, "correlation_length": length},
        "flow": {"boundaries": {"left": {"pressure": 0}, "right": {"inflow": 1}}},
    }
    goal = {"quantity": {"pressure_at": [1]}, "tolerance": tolerance, "max_level": max_level}
    return Problem(
        f"1D, length {length}, variance {variance}", physics, goal, math.exp(variance / 2)
    )


def section(norm, tolerance=0.02):
    field = {"modes": "all", "norm": norm, "variance": 2, "correlation_length": [0.2, 0.02]}
    goal = {"quantity": "effective_conductivity", "tolerance": tolerance}
    physics = {"mesh": {"size": 1 / 16}, "field": field}
    return Problem(f"Layered section, p = {norm}", physics, goal, {1: 1.770, 2: 1.998}[norm])


CUBE = Problem(
    "Cube, Gaussian, length 0.3",
    {
        "mesh": {"shape": "cube", "size": 1 / 4},
        "field": {"modes": "all", "covariance": "gaussian", "correlation_length": 0.3},
    },
    {"quantity": "effective_conductivity", "tolerance": 0.01},
    1.2162,
)
CASES = [column(0.01, 2, 0.005), column(0.002, 2, 0.005), section(1), section(2), CUBE]


def run():
    header = ["Case", "Tolerance", "True", "Estimate", "Error / tolerance", "Converged"]
    print_table([*header, "Finest cells", "CPU s"], map(_row, CASES))


def _row(case):
    began, tolerance = time.process_time(), case.goal["tolerance"]
    estimate = estimate_of(case.goal, **case.physics)
    error = abs(estimate.value - case.truth) / tolerance
    values = f"{case.truth:.4f}", f"{estimate.value:.4f}", f"{error:.2f}", estimate.converged
    cells = f"{estimate.levels[-1]['cells']:,}"
    return case.name, tolerance, *values, cells, f"{time.process_time() - began:.0f}"
