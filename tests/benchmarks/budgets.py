"""CPU seconds over `budget`, for studies whose tolerance needs about all of it or more.

A run spends most where its tolerance is just within reach, so that tolerance is sought first. This
also loads the kernels. CASES picks the studies whose names hold its text.
"""

import os
import time
from functools import cache

import numpy as np

from pmlmc.estimators.estimate import run as run_to_tolerance
from pmlmc.estimators.estimate import summarise
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.observations.predictor import DarcyPredictor
from pmlmc.models.kinds import problem_of
from pmlmc.problem.impact import impact_of
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.auto_cases import block_with_a_well
from tests.benchmarks.timing import print_table
from tests.posterior import cases
from tests.studies import DATA, aquifer, darcy_of, study_of

K_EFF = {"quantity": "effective_conductivity"}
ROUGH = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.2}}
CUT_OFF = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}
LINE = {"mesh": {"shape": "interval", "size": 1 / 16}, "field": {"correlation_length": 0.3}}
CUBE = {"mesh": {"shape": "cube", "size": 1 / 4}, "field": {"correlation_length": 0.5}}
PUMPED = ROUGH | {"flow": {"porosity": 0.25, "wells": [{"at": [0.6, 0.45], "rate": -0.3}]}}
BOREHOLES = aquifer(
    variance=1, correlation_length=200, modes="all", measurements=str(DATA / "boreholes.csv")
)


def with_heads(count, error, site):
    """A function that loads the site with made-up heads, from one sample on level 4."""

    def load(**settings):
        random = np.random.default_rng(0)
        points = random.uniform(0.05, 0.95, (count, 2))
        predictor = DarcyPredictor(darcy_of(**site), list(map(tuple, points)), [], 4)
        fields = predictor.conductivities(random.standard_normal((LANES, predictor.inputs)))
        heads = predictor.predict(fields)[0] + error * random.standard_normal(count)
        table = cases.as_table("x,y,head", points, heads)
        return cases.with_heads(table, {"head_error": error}, **site, **settings)

    return load


def plain(site):
    return lambda **settings: study_of(**site, **settings)


AUTO, LOW = {"method": "auto"}, {"statistic": {"quantile": 0.1}}
YIELD = {"quantity": {"outflow": "well"}}
WILD = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.1, "variance": 4}}
FINE = ROUGH | {"mesh": {"size": 1 / 32}}

# Each case has what loads it, its goal, its budget, and a tolerance from which to search.
CASES = {
    "Cut-off field, `mc`": (plain(CUT_OFF), K_EFF | {"method": "mc"}, 2, 0.01),
    "Map of the head, `pmlmc-corrected`": (plain(CUT_OFF), {"method": "pmlmc-corrected"}, 2, 0.03),
    "Map of a chance": (plain(ROUGH), {"statistic": {"below": 0.4}}, 2, 0.02),
    "1D quantile": (plain(LINE), K_EFF | LOW, 2, 0.004),
    "Travel time": (plain(PUMPED), {"quantity": {"travel_time": [0.1, 0.5]}} | LOW, 3, 0.004),
    "Boreholes on a graded mesh, `auto`": (plain(BOREHOLES), AUTO | YIELD, 3, 2e-5),
    "Cube, `auto`": (plain(CUBE), K_EFF | AUTO, 3, 0.01),
    "Anisotropic block": (plain(block_with_a_well(0).physics), YIELD, 4, 2e-3),
    "4 heads, a map": (with_heads(4, 0.03, CUT_OFF), {"norm": "l2"}, 3, 0.003),
    "30 heads, variance 4": (with_heads(30, 0.03, WILD), K_EFF, 15, 0.1),
    "300 heads": (with_heads(300, 0.01, ROUGH), K_EFF, 20, 0.05),
    "300 heads, fine mesh": (with_heads(300, 0.01, FINE), K_EFF, 20, 0.05),
}


def dearest_tolerance(study):
    """Tighten the tolerance until it is missed twice, and return the one that is charged most."""
    problem, goal = problem_of(study), study.settings.estimates["it"]
    source = LiveSource(problem.ensemble(problem.recording(goal)))
    source.piece = cache(source.piece)
    for side in problem.side_goals(goal):  # only to load what it needs
        ensemble = problem.ensemble(problem.recording(side))
        run_to_tolerance(LiveSource(ensemble), problem.quantity(side), problem.request(side))
    charges = {}
    misses = 0
    while misses < 2:
        outcome = run_to_tolerance(source, problem.quantity(goal), problem.request(goal))
        charges[goal.tolerance] = outcome.account.spent
        misses += not summarise(outcome).converged
        goal = goal.model_copy(update={"tolerance": float(f"{goal.tolerance / 1.2:.2g}")})
    return max(charges, key=charges.get)


def row(name, load, goal, budget, tolerance):
    """Time all but reading the study: the optimum, the estimate, its side goals and the impact."""
    goal = goal | {"budget": budget}
    tolerance = dearest_tolerance(load(estimates={"it": goal | {"tolerance": tolerance}}))
    study = load(estimates={"it": goal | {"tolerance": tolerance}})
    began = time.process_time()
    problem = problem_of(study)
    estimate = estimate_from(
        lambda recording: LiveSource(problem.ensemble(recording)),
        problem,
        study.settings.estimates["it"],
    )
    if problem.observed:
        impact_of(problem)
    seconds = time.process_time() - began
    converged = "Yes" if estimate.converged else "No"
    return name, f"{tolerance:g}", converged, budget, f"{seconds:.1f}", f"{seconds / budget:.2f}"


def run():
    header = ["Study", "Tolerance", "Converged", "Budget", "CPU s", "CPU s / budget"]
    chosen = (name for name in CASES if os.environ.get("CASES", "") in name)
    print_table(header, (row(name, *CASES[name]) for name in chosen))
