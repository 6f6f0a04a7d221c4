"""What a sample of a capture map costs, against a plain sample on the same mesh, on one core."""

from functools import partial

from pmlmc.models.darcy.capture import Capture
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks.timing import median_seconds, print_table
from tests.studies import darcy_of

CASES = [("linear", "all"), ("linear", 10), ("crouzeix-raviart", "all")]  # with the field's modes
WELL = {"at": [0.7, 0.52], "rate": -0.25, "name": "supply"}
ZONES = {"In all": None, "Within 0.3": 0.3}
MESHES = [(9, 4), (7, 6)]  # the squares along a side of level 1, and the level
SAMPLES = 32


def run():
    header = ["Element", "Modes", "Cells", "Zone", "Plain, ms", "Capture map, ms", "Ratio"]
    print_table(header, (row for case in CASES for mesh in MESHES for row in _rows(*case, *mesh)))


def _rows(element, modes, squares, level):
    field = {"correlation_length": 0.1, "modes": modes}
    flow = {"porosity": 1, "wells": [WELL], "element": element}
    model = darcy_of(mesh={"size": 1 / squares}, field=field, flow=flow)
    models = {name: Capture(model, ("supply",), within) for name, within in ZONES.items()}
    models["plain"] = model
    samplers = {
        name: Sampler(Ensemble(each, 0), Series("random", level)) for name, each in models.items()
    }
    seconds = median_seconds(
        {name: (partial(each.summary, 0, SAMPLES), SAMPLES) for name, each in samplers.items()}, 3
    )
    plain = seconds.pop("plain")
    for name, own in seconds.items():
        figures = f"{1e3 * plain:.3g}", f"{1e3 * own:.3g}", f"{own / plain:.1f}"
        yield element, modes, f"{model.domain.cells_on(level):,}", name, *figures
