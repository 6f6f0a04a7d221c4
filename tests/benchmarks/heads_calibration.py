"""How often the truth lies in the 90% interval, over 200 made-up sites with boreholes and heads.

Each true field is drawn without any conditioning, on a mesh finer than most runs reach. TRUTHS and
WORKERS set the number of sites and of processes.
"""

import os
from functools import cache

import numpy as np

from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.observations.predictor import DarcyPredictor
from pmlmc.models.darcy.travel.solver import TravelSolver, tracker_on
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.series import Series
from tests.benchmarks.heads_validation import all_estimates, over_workers
from tests.benchmarks.timing import print_table
from tests.posterior import cases
from tests.studies import darcy_of

TRUTHS, TRUE_LEVEL = int(os.environ.get("TRUTHS", "200")), 5
FIELD = {"variance": 1, "correlation_length": 0.4, "mean": 0, "mean_error": 0.5}
SITE = {"mesh": {"size": 0.125}, "flow": {"porosity": 1}}
BOREHOLES = np.array([[0.21, 0.27], [0.33, 0.79], [0.58, 0.46], [0.84, 0.71]])
WELLS = np.array([[0.2, 0.6], [0.35, 0.2], [0.45, 0.55], [0.55, 0.85], [0.7, 0.3], [0.8, 0.6]])
BOREHOLE_ERROR, HEAD_ERROR = 0.2, 0.04
QUANTITIES = {"Outflow": {"outflow": "right"}, "Travel time": cases.TRAVEL}
CHANCES = 0.05, 0.95


def run():
    results = np.array(over_workers(one_site, range(TRUTHS)))
    header = ["Quantity", "Below", "Within", "Above", "Converged", "Least effective share"]
    rows = []
    for name, own in zip(QUANTITIES, results.transpose(1, 2, 0), strict=True):
        truth, low, high, converged, share = own
        counts = (truth < low).sum(), ((low <= truth) & (truth <= high)).sum(), (truth > high).sum()
        rows.append((name, *counts, int(converged.sum()), f"{share.min():.2f}"))
    print_table(header, rows)


@cache
def _nature():
    model = darcy_of(**SITE, field=FIELD)
    predictor = DarcyPredictor(model, list(map(tuple, WELLS)), ["right"], TRUE_LEVEL)
    tracker = tracker_on(model, TRUE_LEVEL, [tuple(cases.TRAVEL["travel_time"])])
    travel = TravelSolver(model, Series("random", TRUE_LEVEL), lambda level: tracker)
    cells = [model.mesh(TRUE_LEVEL).nearest_cell(point)[0] for point in BOREHOLES]
    return model.preprocessor, predictor, travel, cells


def one_site(number):
    """For each quantity: the truth, the interval's ends, whether both converged, and the share."""
    (preprocessor, predictor, travel, cells), random = _nature(), np.random.default_rng(number)
    normals = np.zeros((LANES, predictor.inputs))
    normals[0] = random.standard_normal(predictor.inputs)
    fields = predictor.conductivities(normals)
    measured = fields[0, cells, 0] * np.exp(random.normal(0, BOREHOLE_ERROR, len(cells)))
    *heads, outflow = predictor.predict(fields)[0]
    truths = outflow, travel(normals, 1)["fine"][0, 0, 0]

    # The boreholes' geometric mean sets the scale of each tolerance, as a user might.
    typical = float(np.exp(np.log(measured).mean()))
    tolerances = (0.08 * typical, 0.25 * typical), (0.08 / typical, 0.5 / typical)
    estimates = {
        f"{name} {chance}": {
            "quantity": quantity,
            "statistic": {"quantile": chance},
            "tolerance": tolerance,
        }
        for (name, quantity), own in zip(QUANTITIES.items(), tolerances, strict=True)
        for chance, tolerance in zip(CHANCES, own, strict=True)
    }
    study = cases.with_heads(
        cases.as_table("x,y,head", WELLS, random.normal(heads, HEAD_ERROR)),
        {"head_error": HEAD_ERROR},
        cases.as_table("x,y,k", BOREHOLES, measured),
        **SITE,
        field=FIELD | {"measurement_error": BOREHOLE_ERROR},
        estimates=estimates,
        seed=number,
    )
    problem = problem_of(study, preprocessor)
    found = all_estimates(problem, problem.ensemble)
    return [
        (truth, low.value, high.value, low.converged and high.converged, low.effective_share)
        for truth, low, high in zip(truths, found[::2], found[1::2], strict=True)
    ]
