"""Does "converged" hold on problems that were made to fool it? The converged runs' true errors.

RUNS picks rows by parts of their names, with commas between. SEEDS and WORKERS set the numbers of
seeds and of processes.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.benchmarks import validation
from tests.benchmarks.timing import print_table
from tests.hard.cases import CASES

SEEDS = int(os.environ.get("SEEDS", "40"))
PROJECTED = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 200}}


def run():
    header = ["Case", "Tolerance", "Truth", "Converged", "RMSE / tolerance", "As stated", "CPU s"]
    print_table(header, _rows(os.environ.get("RUNS", "").split(",")))


def _rows(words):
    with ProcessPoolExecutor(int(os.environ.get("WORKERS", "2"))) as pool:
        for number, case in enumerate(CASES):
            if any(word in case.name for word in words):
                runs = pool.map(partial(_trial, number), range(1, SEEDS + 1))
                truth = f"{case.truth:.4g}" + f" ± {case.truth_error:g}" * bool(case.truth_error)
                yield _row(case.name, truth, list(runs))
    for tolerance in 0.0015, 0.002, 0.003:
        if any(word in "`pmlmc`, mean field" for word in words):
            goal = {"method": "pmlmc", "norm": "l2", "tolerance": tolerance, "budget": 20}
            trials = validation.trials(validation.Problem("", PROJECTED, goal), "random", SEEDS)
            runs = [(np.sqrt(square), each) for square, _, each in trials]
            yield _row("`pmlmc`, mean field", "A finer run", runs)


def _trial(number, seed):
    estimate = CASES[number].estimate(seed)
    assert estimate.converged or any("Not converged" in each for each in estimate.warnings)
    return (estimate.value or 0) - CASES[number].truth, estimate


def _row(name, truth, runs):
    """`runs` are pairs of a true error and an estimate."""
    tolerance = runs[0][1].tolerance
    claims = [(error, each.rmse) for error, each in runs if each.converged]
    figures = np.sqrt(np.mean(np.square(claims), axis=0)) / tolerance if claims else ()
    ratios = [f"{figure:.2f}" for figure in figures] or ["", ""]
    seconds = np.mean([each.cpu_seconds for _, each in runs])
    return name, tolerance, truth, f"{len(claims)} of {len(runs)}", *ratios, f"{seconds:.1f}"
