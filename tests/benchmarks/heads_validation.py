"""Estimates that are conditioned on heads, against their true values, each from 100 seeds.

The references for the flow cell are from 30,000 samples by finite volumes, extrapolated in h. The
line's are by quadrature. SEEDS, CASES and WORKERS set the seeds, the cases and the processes.
"""

import os
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np

from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.posterior import cases
from tests.studies import study_of

SEEDS = range(int(os.environ.get("SEEDS", "100")))
U, END = {"head_at": [0.5, 0.5]}, {"head_at": 1}
LN_K, K = "log_effective_conductivity", "effective_conductivity"
LOW = {"quantile": 0.05}

# A row has a name, the quantity, the statistic, the tolerance, the truth, and the truth's error.
_LINE = [
    ("Mean of u(1)", END, "mean", 0.02, cases.line_mean(lambda u: u), 0),
    ("5% quantile of u(1)", END, LOW, 0.02, cases.line_quantile(0.05), 0),
    ("P(u(1) > 2)", END, {"above": 2}, 0.015, cases.line_mean(np.ones_like, 2), 0),
]
_FEW = [
    ("Mean of ln k_eff", LN_K, "mean", 0.025, 0.138, 0.003),
    ("P(k_eff > 1)", K, {"above": 1}, 0.025, 0.623, 0.003),
    ("Mean of u", U, "mean", 0.003, 0.5182, 0.0002),
    ("Mean of T", cases.TRAVEL, "mean", 0.04, 0.955, 0.005),
    ("5% quantile of T", cases.TRAVEL, LOW, 0.025, 0.290, 0.004),
]
_MANY = [
    ("Mean of ln k_eff", LN_K, "mean", 0.08, -0.049, 0.009),
    ("P(k_eff > 1)", K, {"above": 1}, 0.08, 0.455, 0.011),
    ("Mean of u", U, "mean", 0.003, 0.6074, 0.0003),
    ("Mean of T", cases.TRAVEL, "mean", 0.1, 1.044, 0.014),
    ("5% quantile of T", cases.TRAVEL, LOW, 0.06, 0.250, 0.007),
]
CASES = {
    "line": ("mlmc", _LINE),
    "few": ("mlmc", _FEW),
    "few-auto": ("auto", _FEW[3:4]),
    "many": ("mlmc", _MANY),
}


def run():
    header = ["Case", "Method", "Statistic", "Tolerance", "Truth", "Mean of the runs"]
    header += ["RMSE / tolerance", "As stated", "Converged", "Failed samples"]
    chosen = os.environ.get("CASES", "").split() or CASES
    print_table(header, (row for case in chosen for row in _rows(case)))


def over_workers(function, arguments):
    """`map`, on as many processes as WORKERS says."""
    if (workers := int(os.environ.get("WORKERS", os.cpu_count()))) == 1:
        return list(map(function, arguments))
    with ProcessPoolExecutor(workers) as pool:
        return list(pool.map(function, arguments))


def all_estimates(problem, ensemble_of):
    """Every estimate of a problem. Those of one recording share their samples, as in a cache."""
    source = cache(lambda recording: LiveSource(ensemble_of(recording)))
    goals = problem.study.settings.estimates.values()
    return [estimate_from(source, problem, goal) for goal in goals]


@cache
def _problem(case):
    (method, rows), keys = CASES[case], ("quantity", "statistic", "tolerance")
    goals = (dict(zip(keys, row[1:], strict=False), method=method) for row in rows)
    estimates = {f"e{number}": goal for number, goal in enumerate(goals)}
    if case == "line":
        return problem_of(cases.with_heads(cases.LINE_HEADS, **cases.LINE, estimates=estimates))
    return problem_of(study_of(**cases.MANY if case == "many" else cases.FEW, estimates=estimates))


@cache
def _model(case, recording):
    """A recording's model, whose solvers all seeds share, since setting one up takes time."""
    model = _problem(case).ensemble(recording).model
    model.solver = cache(model.solver)
    return model


def _one_seed(case, seed):
    found = all_estimates(_problem(case), lambda recording: Ensemble(_model(case, recording), seed))
    return [(each.value, each.rmse, each.converged, each.failed_samples) for each in found]


def _rows(case):
    method, rows = CASES[case]
    results = np.array(over_workers(partial(_one_seed, case), SEEDS)).transpose(1, 2, 0)
    for (name, *_, tolerance, truth, error), own in zip(rows, results, strict=True):
        values, stated, converged, failed = own
        yield (
            case.split("-")[0],
            f"`{method}`",
            name,
            tolerance,
            f"{truth:.4g}" + f" ± {error}" * bool(error),
            f"{values.mean():.4f} ± {values.std() / np.sqrt(len(values)):.4f}",
            f"{np.sqrt(np.mean((values - truth) ** 2)) / tolerance:.2f}",
            f"{stated.mean() / tolerance:.2f}",
            int(converged.sum()),
            int(failed.sum()),
        )
