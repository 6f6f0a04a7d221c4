"""The whole field's time and memory, 100 correlation lengths across, on one core."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import gstools
import numpy as np

import pmlmc.field.boreholes.conditioning  # so that no measurement pays for the kernels
import pmlmc.lanes.exponential  # noqa: F401
from pmlmc.lanes.processor import LANES
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests.benchmarks.timing import median_seconds, print_table
from tests.studies import darcy_of

FIELD = {"modes": "all", "norm": 2, "mean": 0, "variance": 1, "correlation_length": 0.01}
SIDES = 274, 867  # 150,152 cells, and ten times as many
CUBE = {"mesh": {"shape": "cube", "size": 1 / 4}, "field": FIELD | {"correlation_length": 0.2}}
BOREHOLES = 10_000


def run():
    small, large = (darcy_of(mesh={"size": 1 / side}, field=FIELD) for side in SIDES)
    fields, megabytes = zip(field_of(small), field_of(large), strict=True)
    sampler = Sampler(Ensemble(small, 0), Series("random", 1))
    theirs = gstools.SRF(gstools.Exponential(dim=2, len_scale=0.01), seed=0)
    seconds = median_seconds(
        {
            "small": (fields[0], LANES),
            "large": (fields[1], LANES),
            "sample": (lambda: sampler.outputs(0, LANES), LANES),
        },
        rounds=9,
    ) | median_seconds({"gstools": (lambda: theirs(small.mesh(1).centroids.T), 1)}, rounds=1)
    print_table(
        ["Ratio", "Measured"],
        [
            ["Field over whole sample", f"{seconds['small'] / seconds['sample']:.2f}"],
            ["GSTools over field", f"{seconds['gstools'] / seconds['small']:.0f}"],
            ["Ten times the cells: time", f"{seconds['large'] / seconds['small']:.1f}"],
            ["Ten times the cells: memory", f"{megabytes[1] / megabytes[0]:.1f}"],
        ],
    )
    cases = [("Square", small, 1), ("Square", large, 1)]
    cases += [("Cube, length 0.2", darcy_of(**CUBE), level) for level in (4, 5)]
    cases += [(f"Square, {BOREHOLES:,} boreholes, p = {p}", _with_boreholes(p), 1) for p in (1, 2)]
    print_table(["Field", "Cells", "Set-up, s", "Sample, ms", "Peak MB"], map(_costs, cases))


def field_of(model, level=1):
    """What draws a group's normals and its k, and the most memory that it took to make and run."""
    _ = model.mesh(level).centroids, model.preprocessor.spectrum
    tracemalloc.start()
    rows, sample = np.empty((LANES, model.inputs(level))), model.conductivity.sampler([level])
    normals = normals_of(0, Series("random", level), model.leading_inputs(level))

    def draw():
        normals.fill(rows, 0)
        return sample(rows)

    draw()
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return draw, peak


def _costs(case):
    name, model, level = case
    cells, began = len(model.mesh(level).centroids), time.process_time()
    draw, megabytes = field_of(model, level)
    set_up = time.process_time() - began
    seconds = median_seconds({name: (draw, LANES)}, rounds=3)[name]
    return name, f"{cells:,}", f"{set_up:.1f}", f"{1e3 * seconds:.1f}", f"{megabytes:.0f}"


def _with_boreholes(norm):
    """Made up."""
    generator = np.random.default_rng(0)
    rows = np.c_[generator.random((BOREHOLES, 2)), generator.lognormal(size=BOREHOLES)]
    with tempfile.TemporaryDirectory() as folder:
        table = Path(folder, "boreholes.csv")
        np.savetxt(table, rows, delimiter=",", header="x,y,conductivity", comments="")
        field = FIELD | {"norm": norm, "measurements": str(table)}
        return darcy_of(mesh={"size": 1 / SIDES[0]}, field=field)
