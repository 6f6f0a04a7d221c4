"""One sample of each kind of uncertain input, against a model that FloPy built with its values."""

from functools import partial

import numpy as np
import pytest

from pmlmc.models.kinds import problem_of
from pmlmc.sampling.series import Series
from tests.modflow import changed as c
from tests.modflow.models import runs, study

FACTOR, ERROR = {"variance": 0.25}, {"error": 0.4}
TIMED = {"each": ["boundname", "period"]}

# The entry, the builder, and the share of the change that the stand-in may miss.
CASES = {
    "k": ({"input": "k", "each": "layer"}, c.conductivity, 0.01),
    "kh": ({"input": "kh"}, partial(c.conductivity, k33=0), 0.01),
    "kv": ({"input": "kv", "each": "layer"}, partial(c.conductivity, k=0, k22=0), 0.01),
    "kh, ratios": (
        {"input": "kh"},
        partial(c.conductivity, k22=0, k33=-1, k22overk=True, k33overk=True),
        0.01,
    ),
    "kh, no k33": ({"input": "kh"}, partial(c.only_k, horizontal=1), 0.01),
    "kv, no k33": ({"input": "kv"}, c.only_k, 0.05),
    "kv, a field": ({"input": "kv", "correlation_length": 200}, c.k_field, 0.01),
    "ss": ({"input": "ss", "each": "layer"}, partial(c.storage, ss=1), 0.3),
    "ss and sy": ({"input": ["ss", "sy"]}, partial(c.storage, ss=1, sy=1), 0.2),
    "sy, zones": (
        {"input": "sy", "zones": "zones.txt", "bounds": [0.04, 0.07]},
        c.yield_by_zone,
        0.2,
    ),
    "wel": ({"input": "wells.q"}, c.wells, 0.05),
    "wel, each": ({"input": "wel.q", "periods": "all"} | TIMED, c.wells, 0.05),
    "wel, binary": ({"input": "wel.q"}, c.binary_wells, 0.05),
    "wel, series": ({"input": "wel.q", "each": "boundname"}, c.wells_in_series, 0.05),
    "wel, timed series": (
        {"input": "wel.q"} | TIMED,
        partial(c.wells_in_series, method="linear"),
        0.1,
    ),
    "wel, a gap": ({"input": "wel.q"}, c.wells_with_a_gap, 0.05),
    "rch, an ended series": ({"input": "rch.recharge"}, c.recharge_that_ends, 0.3),
    "evt petm0": ({"input": "evt.petm0"}, c.ponded_evaporation, 0.05),
    "rch, a field": ({"input": "rch.recharge", "correlation_length": 200}, c.recharge_list, 0.05),
    "rch, arrays": ({"input": "rain.recharge", "correlation_time": 20}, c.recharge_arrays, 0.1),
    "rch, series": ({"input": "rcha.recharge"}, c.recharge_in_series, 0.05),
    "rch, timed series": ({"input": "rch.recharge", "each": "period"}, c.recharge_in_series, 0.1),
    **{
        f"evt {name}": ({"input": f"evt.{name}"}, partial(c.evaporation, column=name), 0.05)
        for name in ("surface", "rate", "depth", "pxdp", "petm")
    },
    **{
        f"evta {name}": ({"input": f"evt.{name}"}, partial(c.evaporation_arrays, column=name), 0.05)
        for name in ("surface", "rate", "depth")
    },
    **{
        f"riv {name}": ({"input": f"river.{name}"}, partial(c.river, column=name), 0.05)
        for name in ("stage", "cond", "rbot")
    },
    "riv, boundname": (
        {"input": "North.cond"},
        partial(c.river, column="cond", only="north"),
        0.05,
    ),
    "riv, series": ({"input": "riv.stage"}, c.river_in_series, 0.05),
    "drn elev": ({"input": "drn.elev"}, partial(c.drain, column="elev"), 0.05),
    "drn cond": ({"input": "drn.cond"}, partial(c.drain, column="cond"), 0.05),
    "ghb bhead": ({"input": "ghb.bhead"}, partial(c.general_head, column="bhead"), 0.05),
    "ghb cond": ({"input": "ghb.cond"}, partial(c.general_head, column="cond"), 0.05),
    "ghb, arrays": ({"input": "ghb.cond"}, c.general_head_arrays, 0.05),
    "chd": ({"input": "chd.head"}, c.fixed, 0.05),
    "hfb": ({"input": "hfb.hydchr"}, c.barrier, 0.05),
    "hfb, a factor": ({"input": "hfb.hydchr"}, partial(c.barrier, value=-0.1), 0.05),
    "sfr": ({"input": "sfr.rhk"}, c.stream, 0.1),
    "lak": ({"input": "lak.bedleak", "each": "boundname"}, c.lakes, 1),
    "maw": ({"input": "maw.hk_skin"}, c.long_well, 1),
}
LEVELS = "surface", "stage", "rbot", "elev", "bhead", "head"
ON_OTHER_GRIDS = [(case, grid) for case in ("wel, each", "hfb", "kv") for grid in ("disv", "disu")]


def final_heads(model):
    assert model.simulation.run_simulation(silent=True)[0]
    return model.output.head().get_data().ravel()


@pytest.mark.parametrize(("case", "grid"), [*((case, "dis") for case in CASES), *ON_OTHER_GRIDS])
def test_a_sample_is_the_model_with_the_changed_values(tmp_path, case, grid):
    entry, add, missed = CASES[case]
    entry = entry | (ERROR if str(entry["input"]).endswith(LEVELS) else FACTOR)
    np.savetxt(tmp_path / "zones.txt", c.ZONES, "%d")
    c.build(tmp_path / "model", add, grid=grid)
    given = study(tmp_path, {"a": runs("head")}, field={"variance": 0}, uncertain={"x": entry})
    problem = problem_of(given)
    solver = problem.model.solver(Series("random", 2, coupled=True))
    normals = np.random.default_rng(5).standard_normal((8, problem.model.inputs(2)))
    factors = solver.factors(normals)
    stand_in = solver.stand_in(factors)
    ours = solver.runs(factors, 1)[0].snapshots[-1].heads

    shape = problem.prepared.uncertain.entries["x"].shape
    draws = np.log(factors[0, given.modflow.cells :, 0]).reshape(shape)
    draws *= entry.get("error") or np.sqrt(entry["variance"])
    skipped = len(c.PERIODS) - shape[1] if shape[1] > 1 else 0  # the steady period
    west_to_east = np.arange(c.PATTERN.size).reshape(c.COLUMNS, c.ROWS).T[::-1].ravel()

    def g(group, period=0, point=0):
        if period < skipped:
            return 0.0
        place = group, period - skipped, west_to_east[point] * (shape[2] > 1)
        return draws[tuple(np.minimum(place, np.subtract(shape, 1)))]

    expected = final_heads(c.build(tmp_path / "changed", add, g, grid))
    change = abs(expected - problem.prepared.base.heads[-1]).max()
    assert change > 1e-3
    assert abs(ours - expected).max() < 1e-7
    assert abs(stand_in[-1].heads[0, :, 0] - expected).max() <= 1.001 * missed * change
