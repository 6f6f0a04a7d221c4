"""Does the tolerance of `method: auto` hold? Its true errors over many seeds.

A case with no known value takes one from `mlmc` at a third of the tolerance. The reference's own
error is left in the RMSE. RUNS picks rows by parts of their names, with commas between.
SEEDS and WORKERS set the numbers of seeds and of processes.
"""

import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.source import LiveSource
from tests.benchmarks import auto_cases as cases
from tests.benchmarks.timing import print_table
from tests.benchmarks.whole_field import CUBE, Problem, column, section
from tests.studies import aquifer, estimate_of, study_of


def _statistic(name, physics, quantity, statistic, tolerance, truth):
    goal = {"quantity": quantity, "statistic": statistic, "tolerance": tolerance}
    return Problem(name, physics | {"flow": {"porosity": 1}}, goal, truth)


def _cases():
    zones = aquifer(
        **cases.ROUGH, variance=1, correlation_length=300, mean={"sand": -7, "silt": -13.91}
    )
    square, k_eff, travel = (
        cases.square(1, 0).physics,
        cases.K_EFF["quantity"],
        {"travel_time": [0.1, 0.5]},
    )
    return [
        cases.square(1, 0.002),
        cases.square(4, 0.01),
        column(0.01, 2, 0.005),
        section(2, 0.008),
        *cases.dammam(0.5),
        Problem(
            "Well, zones 1000 apart",
            zones,
            {"quantity": {"outflow": "well"}, "tolerance": 1.5e-4},
            None,
        ),
        cases.cube(0.06),
        CUBE,
        # By duality the median of k_eff is 1. The cut-off field's value is from finite volumes.
        _statistic("Median of k_eff, square", square, k_eff, {"quantile": 0.5}, 0.005, 1),
        _statistic("P(k_eff > 1), square", square, k_eff, {"above": 1}, 0.01, 0.5),
        _statistic(
            "5% quantile of a travel time, square", square, travel, {"quantile": 0.05}, 0.02, None
        ),
        _statistic("P(k_eff > 2), cut off", cases.CUT_OFF, k_eff, {"above": 2}, 0.003, 0.0561),
    ]


def run():
    words = os.environ.get("RUNS", "").split(",")
    picked = [case for case in _cases() if any(word in case.name for word in words)]
    header = [
        "Case",
        "Tolerance",
        "Reference",
        "Converged",
        "Extrapolated",
        "Mean error / tolerance",
    ]
    workers = int(os.environ.get("WORKERS", 2))
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        print_table([*header, "RMSE / tolerance"], (_row(pool, case) for case in picked))


def _row(pool, case):
    tolerance, truth, seeds = case.goal["tolerance"], case.truth, int(os.environ.get("SEEDS", 100))
    reference = f"{truth or 0:.5g}"
    if truth is None:
        goal = case.goal | {"method": "mlmc", "sampling": "sobol", "tolerance": tolerance / 3}
        plain = estimate_of(goal, seed=seeds, **case.physics)
        # On the rough cube, the finest mesh allowed leaves a little more than a third.
        assert plain.rmse < 0.4 * tolerance, plain.warnings
        truth, reference = plain.value, f"{plain.value:.5g} ± {plain.rmse:.1g}"
    runs = pool.map(partial(_runs, case), [range(first, seeds, 2) for first in (0, 1)])
    values, converged, extrapolated = np.vstack(list(runs)).T
    errors = (values - truth) / tolerance
    counts = f"{converged.sum():.0f} of {seeds}", f"{extrapolated.sum():.0f}"
    figures = f"{errors.mean():.2f}", f"{np.sqrt(np.mean(errors**2)):.2f}"
    return case.name, tolerance, reference, *counts, *figures


def _runs(case, seeds):
    """The value, convergence and extrapolation of each seed. They share the meshes and filters."""
    study = study_of(estimates={"it": case.goal | {"method": "auto"}}, **case.physics)
    problem, goal, rows = problem_of(study), study.settings.estimates["it"], []

    def source(seed, recording):
        return LiveSource(replace(problem.ensemble(recording), seed=seed))

    for seed in seeds:
        estimate = estimate_from(partial(source, seed), problem, goal)
        rows.append((estimate.value, estimate.converged, "extrapolation" in estimate.techniques))
    return rows
