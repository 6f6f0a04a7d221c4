"""Does a tolerance cover the whole field? Many seeds against its true values."""

import multiprocessing
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

from tests.benchmarks.timing import print_table
from tests.benchmarks.whole_field import column, section
from tests.studies import estimate_of


def _coarse(name, max_level):
    case = column(0.01, 2, 0.02, size=0.1, max_level=max_level)
    return case._replace(name=f"1D, first cells 10 lengths wide{name}")


# Each with its seeds. In the last two, a run must be right or say that it has not converged.
CASES = [
    (column(0.01, 2, 0.02), 200),
    (column(0.002, 2, 0.02), 200),
    (column(0.01, 4, 0.1), 200),
    (_coarse("", 11), 200),
    (section(2), 50),
    (_coarse(", `max_level` 3", 3), 200),
    (_coarse(", `max_level` 6", 6), 200),
]


def run(cases=CASES, workers=2):
    header = ["Case", "Sampling", "Tolerance", "Converged", "RMSE / tolerance", "CPU s a run"]
    with ProcessPoolExecutor(workers, multiprocessing.get_context("spawn")) as pool:
        print_table(header, (_row(pool, *case, by) for case in cases for by in ("random", "sobol")))


def _row(pool, case, seeds, sampling):
    """The RMSE is that of the runs that say they converged."""
    runs = pool.map(partial(_one_run, case, sampling), range(seeds))
    errors, converged, seconds = np.array(list(runs)).T
    tolerance, claimed = case.goal["tolerance"], errors[converged == 1]
    rmse = f"{np.sqrt(np.mean(claimed**2)) / tolerance:.2f}" if len(claimed) else ""
    return (
        case.name,
        sampling,
        tolerance,
        f"{len(claimed)} of {seeds}",
        rmse,
        f"{seconds.mean():.1f}",
    )


def _one_run(case, sampling, seed):
    began = time.process_time()
    estimate = estimate_of(case.goal | {"sampling": sampling}, seed=seed, **case.physics)
    return estimate.value - case.truth, estimate.converged, time.process_time() - began
