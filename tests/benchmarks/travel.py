"""What a travel time adds to a sample's cost, on one core."""

from functools import partial

from pmlmc.models.darcy.travel.model import Travel
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks.timing import median_seconds, print_table
from tests.studies import aquifer, darcy_of

_SECONDS = 0.05  # for each timing


def run():
    header = ["Mesh", "Modes", "Cells", "Plain, µs", "With a travel time, µs", "Ratio"]
    print_table(header, _rows())


def _rows():
    for modes in (201, 10):  # with few modes a plain sample is at its cheapest
        field = {"correlation_length": 0.3, "norm": 1, "modes": modes}
        for name, shape, size, element, point, levels in [
            ("Interval", "interval", 1 / 16, "linear", (0.1,), (1, 7)),
            ("Square", "square", 1 / 4, "linear", (0.1, 0.5), (1, 2, 4, 6)),
            ("Square, Crouzeix-Raviart", "square", 1 / 4, "crouzeix-raviart", (0.1, 0.5), (1, 4)),
            ("Cube", "cube", 1 / 2, "linear", (0.1, 0.5, 0.5), (1, 2, 3, 4)),
        ]:
            flow = {"porosity": 1, "element": element}
            model = darcy_of(mesh={"shape": shape, "size": size}, field=field, flow=flow)
            yield from (_race(name, model, point, level) for level in levels)
    study = aquifer(variance=0.5, norm=1)
    study["flow"]["porosity"] = 0.25
    yield from (_race("`aquifer`", darcy_of(**study), (100, 200), level) for level in (1, 3))


def _race(name, model, point, level):
    series = Series("random", level)
    count = 64 * max(round(_SECONDS / model.seconds(series) / 64), 1)
    samplers = {"plain": model, "travel": Travel(model, point)}
    plain, travel = median_seconds(
        {
            kind: (partial(Sampler(Ensemble(each, 0), series).summary, 0, count), count)
            for kind, each in samplers.items()
        }
    ).values()
    sizes = model.inputs(level), f"{model.domain.cells_on(level):,}"
    return name, *sizes, f"{1e6 * plain:.3g}", f"{1e6 * travel:.3g}", f"{travel / plain:.2f}"
