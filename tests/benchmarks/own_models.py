"""An own model whose mean is known, to a tolerance of 0.01 under 100 seeds."""

import tempfile
from pathlib import Path

import numpy as np

import pmlmc
from pmlmc.estimators import estimate
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.own.examples import example_model, study_with
from tests.own.models import MEAN, SERIES, write_own

SEEDS, TOLERANCE = 100, 0.01
GOALS = {
    sampling: {"quantity": "value", "tolerance": TOLERANCE, "sampling": sampling, "max_level": 10}
    for sampling in ("random", "sobol")
}


def rows(name, study, exact):
    case = problem_of(study)
    for sampling, goal in study.settings.estimates.items():
        sources = (LiveSource(Ensemble(case.model, seed)) for seed in range(SEEDS))
        outcomes = (estimate.run(each, case.quantity(goal), case.request(goal)) for each in sources)
        estimates = list(map(estimate.summarise, outcomes))
        errors = np.array([each.value - exact for each in estimates]) / TOLERANCE
        stated = np.array([each.rmse for each in estimates]) / TOLERANCE
        figures = np.sqrt(np.mean(errors**2)), np.sqrt(np.mean(stated**2)), abs(errors).max()
        yield name, sampling, sum(e.converged for e in estimates), *(f"{x:.2f}" for x in figures)


def run():
    growth = study_with(example_model("growth.py", "Growth"), GOALS)
    with tempfile.TemporaryDirectory() as folder:
        path = write_own(Path(folder), SERIES.replace("1e-3", "1e-7"), estimates=GOALS)
        print_table(
            ["Model", "Sampling", "Converged", "RMSE / tolerance", "Stated", "Worst"],
            [
                *rows("log-normal", pmlmc.load_study(path), MEAN),
                *rows("growth", growth, np.exp(0.5)),
            ],
        )
