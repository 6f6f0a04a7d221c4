"""Do the fitted rates' 95% intervals cover the true rates? Each row has 100 seeds."""

import numpy as np

from pmlmc.estimators import estimate
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.own.examples import example_model, study_with
from tests.studies import study_of

SEEDS = 100
GOALS = {
    "even": {"samples": [1024] * 6},
    "sobol": {"samples": [1024] * 6, "sampling": "sobol"},
    "falling": {"samples": [1600, 400, 100, 50, 25]},
    "tolerance": {"tolerance": 0.05},
}
SMOOTH = {
    "mesh": {"shape": "interval", "size": 1 / 8},
    "field": {"correlation_length": 0.5, "modes": 4},
}


def goals(*names, **keys):
    return {name: GOALS[name] | keys for name in names}


def cells(found, name, true):
    """The true rate, how many seeds determine it and cover it, and the errors."""
    fits = [(each[name], each[f"{name}_error"]) for each in found if each[name] is not None]
    if not fits:
        return true, "none determined", ""
    values, errors = np.transpose(fits)
    covered = np.sum(abs(values - true) <= 1.96 * errors)
    stated, actual = np.sqrt(np.mean([errors**2, (values - true) ** 2], axis=1))
    return true, f"{covered} of {len(fits)}", f"{stated:.2g}; {actual:.2g}"


def rows(name, study, alpha, beta):
    problem = problem_of(study)
    for case, goal in study.settings.estimates.items():
        found = []
        for seed in range(SEEDS):
            source = LiveSource(Ensemble(problem.model, seed))
            outcome = estimate.run(source, problem.quantity(goal), problem.request(goal))
            found.append(estimate.summarise(outcome).rates)
        yield name, case, *cells(found, "alpha", alpha), *cells(found, "beta", beta)
    problem.close()


def all_rows():
    elliptic = example_model("elliptic.py", "Elliptic")
    yield from rows("Giles' example", study_with(elliptic, GOALS), 2, 4)
    flow = goals("even", "falling", quantity="effective_conductivity")
    yield from rows("k_eff, 1D, 4 modes", study_of(estimates=flow, **SMOOTH), 2, 4)
    yield from rows("Its mean field, H1", study_of(estimates=goals("even"), **SMOOTH), 1, 2)
    growth = example_model("growth.py", "Growth")
    yield from rows("`growth`", study_with(growth, goals("even", quantity="value")), 1, 1)


def run():
    of_a_rate = "Covered", "Error: stated; true"
    print_table(["Model", "Samples", "alpha", *of_a_rate, "beta", *of_a_rate], all_rows())
