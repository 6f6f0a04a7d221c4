"""The paper's two open problems, by mlmc, pmlmc and pmlmc-corrected."""

from functools import cache

import numpy as np

from pmlmc.estimators import estimate
from pmlmc.estimators.allocation import model_seconds
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.timing import print_table
from tests.own.examples import distance_from_the_plane_wave, example_model, study_with
from tests.studies import example

METHODS = "mlmc", "pmlmc", "pmlmc-corrected"
ELEMENTS = {"linear": "helmholtz", "crouzeix-raviart": "helmholtz-cr"}
PARTS = "real", "imaginary"
PLAIN_SAMPLES = 200


class Runs:
    """A study's estimates, which share their samples as they do in the workflow."""

    def __init__(self, study):
        self.case, self.goals = problem_of(study), study.settings.estimates
        self._source = LiveSource(self.case.ensemble())
        self._source.piece = cache(self._source.piece)

    def __call__(self, name, **changes):
        """The estimate, and its cost by the model's own `cost`."""
        goal = self.goals[name].model_copy(update=changes)
        request = self.case.request(goal)
        outcome = estimate.run(self._source, self.case.quantity(goal), request)
        seconds = model_seconds(self.case.model, request, outcome.terms.counts)
        return estimate.summarise(outcome), seconds

    def norm(self, name, level, values):
        return np.sqrt(self.case.quantity(self.goals[name]).square(level, values))


def listed(result, column):
    return ", ".join(f"{row[column]:.2g}" for row in result.levels if row[column] is not None)


def by_method(title, model, goal):
    runs = Runs(study_with(model, {m: goal | {"method": m} for m in METHODS}))
    for method in METHODS:
        result, seconds = runs(method)
        variances = listed(result, "variance"), listed(result, "coupled_variance")
        biases = f"{result.discretisation_bias:.2g}", f"{result.projection_bias:.2g}"
        value = "" if result.value is None else f"{result.value:.4f}"
        yield title, method, *variances, *biases, f"{result.rmse:.2g}", f"{seconds:.2g}", value


def wave_rows():
    for projection in ("nodal", "l2"):
        wave = example_model("wave.py", "Wave", projection=projection)
        yield from by_method(
            f"square, {projection}", wave, {"quantity": "square", "tolerance": 1e-3}
        )
    goal = {"quantity": "displacement", "tolerance": 5e-3}
    yield from by_method("displacement, nodal", example_model("wave.py", "Wave"), goal)


def helmholtz_rows():
    """From a coarse level 1."""
    goal = {"quantity": "real", "norm": "l2", "tolerance": 0.0065, "max_level": 4}
    for element in ELEMENTS:
        yield from by_method(
            element, example_model("helmholtz.py", "Helmholtz", element=element), goal
        )


def against_plain_monte_carlo(element):
    """Both parts together, relative to the norm of the mean field."""
    runs = Runs(example(ELEMENTS[element]))
    plain = [runs(f"{part}-mc", samples=(PLAIN_SAMPLES,))[0] for part in PARTS]
    size = np.hypot(*(runs.norm("real-mc", 2, each.mean) for each in plain))
    noise = np.hypot(*(each.sampling_error for each in plain))
    for method in METHODS:
        own = [runs(f"{part}-{method}")[0] for part in PARTS]
        apart = [runs.norm("real-mc", 2, a.mean - b.mean) for a, b in zip(own, plain, strict=True)]
        figures = np.hypot(*(each.rmse for each in own)), np.hypot(*apart), noise
        yield element, method, f"{size:.3f}", *(f"{x / size:.2%}" for x in figures)


def run():
    errors = {
        e: [distance_from_the_plane_wave(e, level) for level in range(1, 6)] for e in ELEMENTS
    }
    print_table(
        ["L2 error at variance 0", *(f"{8 << n} squares" for n in range(5)), "Last rate"],
        [
            (e, *(f"{each:.2g}" for each in x), f"{np.log2(x[-2] / x[-1]):.2f}")
            for e, x in errors.items()
        ],
    )
    columns = ["Case", "Method", "Level variances", "Of the gaps", "Discretisation bias"]
    columns += ["Projection bias", "RMSE", "Cost, s", "Value"]
    print_table(columns, [*wave_rows(), *helmholtz_rows()])
    print_table(
        ["Element", "Method", "Norm", "Stated RMSE", "Distance from mc", "mc's sampling error"],
        [row for element in ELEMENTS for row in against_plain_monte_carlo(element)],
    )
