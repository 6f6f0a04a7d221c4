"""Does a capture map hold its tolerance, and its area the exact value? Many seeds.

Each reference map is from plain Monte Carlo with Sobol' points, on 131,072 cells. With
recharge N, the zone of a well of rate Q has the area (1 - exp(-N t / porosity)) Q / N for any k.
"""

import numpy as np
from matplotlib.tri import LinearTriInterpolator, Triangulation

from tests.benchmarks.timing import print_table
from tests.studies import estimate_of

SEEDS = 50
RATE = 0.15
SITE = {
    "mesh": {"size": 1 / 8},
    "field": {"correlation_length": 0.3},
    "flow": {
        "boundaries": {"right": {"pressure": 0}},
        "source": 1,
        "porosity": 1,
        "wells": [{"at": [0.6, 0.52], "rate": -RATE, "name": "supply"}],
    },
}
CASES = [(None, 0.03), (0.5, 0.02)]  # the time and the tolerance
REFERENCE = {"method": "mc", "level": 6, "samples": 2048, "sampling": "sobol"}


def run():
    header = ["Within", "Method", "Tolerance", "Converged", "Error ratio", "As stated"]
    areas = ["Exact area", "Mean area", "Its RMSE", "As stated"]
    print_table([*header, "Reference's error", *areas, "CPU s"], _rows())


def _rows():
    for within, tolerance in CASES:
        goal = {"quantity": {"capture": "supply", "within": within}}
        reference = estimate_of(goal | REFERENCE, seed=SEEDS, **SITE)
        exact = RATE * (1 - np.exp(-(within or np.inf)))
        for method in "mlmc", "auto":
            asked = goal | {"method": method, "tolerance": tolerance}
            runs = [estimate_of(asked, seed=seed, **SITE) for seed in range(SEEDS)]
            error = _root_mean_square([_distance(each, reference) for each in runs])
            ratios = error, np.mean([each.rmse for each in runs]), reference.sampling_error
            sizes = np.array([each.zone["size"] for each in runs])
            stated = np.mean([each.zone["size_error"] for each in runs])
            areas = exact, sizes.mean(), _root_mean_square(sizes - exact), stated
            yield (
                *(within or "", method, tolerance, sum(each.converged for each in runs)),
                *(f"{each / tolerance:.2f}" for each in ratios),
                *(f"{each:.4f}" for each in areas),
                f"{np.mean([each.cpu_seconds for each in runs]):.2f}",
            )


def _distance(estimate, reference):
    """The root mean square difference of two maps, over the reference's evenly spaced nodes."""
    triangles = Triangulation(*estimate.points[:, :2].T, estimate.cells)
    values = LinearTriInterpolator(triangles, estimate.probability)(*reference.points[:, :2].T)
    return _root_mean_square(values.filled(np.nan) - reference.probability)


def _root_mean_square(values):
    return np.sqrt(np.mean(np.square(values)))
