"""Each method on both elements: the mean field in the (broken) H1 norm, from an 8 x 8 mesh."""

from tests.benchmarks.timing import print_table
from tests.benchmarks.validation import SQUARE
from tests.studies import estimate_of

ELEMENTS = "linear", "crouzeix-raviart"
COUNTS = [8192, 4096, 2048, 1024]
TOLERANCE = 0.03


def run():
    header = ["Element", "Projection", "V[u_l - u_(l-1)]", "V[u_l - P u_l]", "V[P u_l - u_(l-1)]"]
    rows = (_variances(element, kind) for element in ELEMENTS for kind in ("h1", "nodal"))
    print_table([*header, "Projection bias"], rows)
    header = ["Element", "Method", "Levels", "Discretisation bias", "Projection bias", "rmse"]
    methods = "mc", "mlmc", "pmlmc", "pmlmc-corrected"
    rows = (_to_a_tolerance(element, method) for element in ELEMENTS for method in methods)
    print_table([*header, f"Meets {TOLERANCE}", "CPU s"], rows)


def _variances(element, projection):
    """On levels 2, 3 and 4."""
    physics, goal = SQUARE | {"flow": {"element": element}}, {"samples": COUNTS}
    plain = estimate_of(goal, **physics)
    goal |= {"method": "pmlmc", "projection": projection, "coupled_samples": COUNTS[1:]}
    projected = estimate_of(goal, **physics)
    columns = (plain, "variance"), (projected, "variance"), (projected, "coupled_variance")
    figures = (", ".join(f"{row[key]:.2g}" for row in each.levels[1:]) for each, key in columns)
    return element, f"`{projection}`", *figures, f"{projected.projection_bias:.2g}"


def _to_a_tolerance(element, method):
    goal = {"method": method, "tolerance": TOLERANCE, "max_level": 5}
    estimate = estimate_of(goal, flow={"element": element}, **SQUARE)
    errors = estimate.discretisation_bias, estimate.projection_bias, estimate.rmse
    verdict, seconds = "yes" if estimate.converged else "no", f"{estimate.cpu_seconds:.2f}"
    level = estimate.levels[-1]["level"]
    return element, f"`{method}`", level, *(f"{error:.2g}" for error in errors), verdict, seconds
