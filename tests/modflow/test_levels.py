"""The stand-in follows MODFLOW's streams, lakes, long wells, reduced wells and other models."""

import numpy as np
import pytest

from pmlmc.lanes.layout import as_batch
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.stand_in.network import Outlets
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from pmlmc.solvers.aggregation import aggregates
from tests.modflow.models import COLUMNS, POINT, ROWS, aquifer, flopy, paired_samples, runs, study
from tests.modflow.test_inputs import edit

mf6 = flopy.mf6
SECONDS = 86400


def observe(package, **places):
    """Give a package an output for each keyword, whose value is a type and a place."""
    rows = [(name, *place) for name, place in places.items()]
    name = package.package_name
    package.obs.initialize(filename=f"{name}.obs", continuous={f"{name}.csv": rows})


def stream(model, inflow=1000, rule="fraction", taken=0.3, settings=(), lift=0, **keys):
    """The reaches are numbered against the flow. Reach 4 also feeds 6, and 3 lies in no cell."""
    cells = [(0, 5, 5), (0, 4, 5), (0, 3, 5), "none", (0, 1, 5), (0, 0, 5), (0, 1, 4)]
    tops = [19.0, 19.3, 19.6, 19.9, 20.2, 20.5, 20.1]
    connections = [[0, 1], [1, 2, -0.0], [2, 3, -1], [3, 4, -2], [4, 5, -3, -6], [5, -4], [6, 4]]
    reaches = []
    for n, (cell, top, own) in enumerate(zip(cells, tops, connections, strict=True)):
        routing = len(own) - 1, float(n != 6), int(n == 4)
        reaches.append((n, cell, 100, 2, 1e-3, top + lift, 1, 0.3, 0.03, *routing, "ab"[n > 3]))
    return mf6.ModflowGwfsfr(
        model,
        pname="stream",
        time_conversion=SECONDS,
        boundnames=True,
        nreaches=7,
        packagedata=reaches,
        connectiondata=connections,
        diversions=[(4, 0, 6, rule)],
        perioddata=[(5, "inflow", inflow), (4, "diversion", 0, taken), *settings],
        **keys,
    )


def gauged_stream(model):
    observe(
        stream(model),
        stage=("stage", (3,)),
        depth=("depth", (3,)),
        gauge=("inflow", (0,)),
        arriving=("upstream-flow", (6,)),
        leaving=("downstream-flow", (4,)),
        passed=("outflow", (2,)),
        mouth=("ext-outflow", (0,)),
        bed=("sfr", (1,)),
        beds=("sfr", "b"),
    )


def diverting(rule, taken):
    """The flow at the diversion lies on both sides of what it takes."""

    def change(model):
        observe(stream(model, rule=rule, taken=taken), gauge=("inflow", (0,)), at=("inflow", (6,)))

    return change


def drying_stream(model):
    """It lies near the water table, and some samples lose all of it."""
    observe(stream(model, inflow=62, lift=0.68), gauge=("downstream-flow", (4,)))


def held_stream(model):
    held = [(2, "status", "simple"), (2, "stage", 19.7), (6, "status", "inactive")]
    observe(stream(model, taken=0, settings=held), gauge=("inflow", (0,)))


def lakes(model, **keys):
    """One lake lies on two cells and beside a third. It spills into another, which has a weir."""
    model.dis.top = np.where(np.arange(COLUMNS) == 3, 18.0, 30.0) * np.ones((ROWS, 1))
    beds = [
        (0, 1, (0, 1, 3), "vertical", 0.02, 0, 0, 0, 0),
        (0, 0, (0, 0, 3), "vertical", "none", 0, 0, 0, 0),
        (0, 2, (0, 0, 2), "horizontal", 0.1, 18, 25, 50, 100),
        (1, 0, (0, 5, 3), "vertical", 0.01, 0, 0, 0, 0),
    ]
    return mf6.ModflowGwflak(
        model,
        pname="lakes",
        time_conversion=SECONDS,
        boundnames=True,
        nlakes=2,
        noutlets=2,
        packagedata=[(0, 20.0, 3, "mere"), (1, 20.0, 1, "tarn")],
        connectiondata=beds,
        outlets=[(0, 1, -1, "weir", 19.0, 0.01, 0, 0), (1, 0, 1, "manning", 25.0, 0.1, 0.03, 1e-3)],
        perioddata=[(0, "rainfall", 0.03), (1, "invert", 20.0)],
        **keys,
    )


def gauged_lakes(model):
    observe(
        lakes(model),
        stage=("stage", "mere"),
        lower=("stage", (1,)),
        bed=("lak", "tarn"),
        shore=("lak", (0,), (2,)),
        spill=("outlet", (1,)),
        fed=("inflow", (1,)),
        lost=("ext-outflow", (0,)),
    )


def moved(model):
    """The weir feeds the stream, a part of which goes to the upper lake: a loop."""
    observe(lakes(model, mover=True), fed=("from-mvr", (0,)), given=("to-mvr", (0,)))
    observe(stream(model, mover=True), arriving=("upstream-flow", (5,)), taken=("to-mvr", (2,)))
    movers = [("lakes", 0, "stream", 5, "factor", 0.8), ("stream", 2, "lakes", 0, "factor", 0.1)]
    packages = [("lakes",), ("stream",)]
    mf6.ModflowGwfmvr(model, maxmvr=2, maxpackages=2, packages=packages, perioddata=movers)


def moved_twice(model):
    """A second mover would take more than the first leaves, in most samples."""
    lakes(model, mover=True)
    places = {"taken": "to-mvr", "leaving": "downstream-flow", "passed": "outflow"}
    observe(stream(model, mover=True), **{name: (kind, (5,)) for name, kind in places.items()})
    movers = [("stream", 5, "stream", 3, "upto", 900), ("stream", 5, "stream", 6, "factor", 0.1)]
    packages = [("lakes",), ("stream",)]
    mf6.ModflowGwfmvr(model, maxmvr=2, maxpackages=2, packages=packages, perioddata=movers)


def long_well(equation, skin=0.5, *settings, **keys):
    def change(model):
        package = mf6.ModflowGwfmaw(
            model,
            pname="long",
            nmawwells=1,
            packagedata=[(0, 0.15, 0.0, 20.0, equation, 2)],
            connectiondata=[(0, n, (n, 3, 4), 30.0, 0.0, skin, 0.5) for n in (1, 0)],
            perioddata=[(0, "rate", -200), *((0, *each) for each in settings)],
            **keys,
        )
        screen = {} if equation == "mean" else {"screen": ("maw", (0,), (1,))}  # whose area is held
        observe(package, level=("head", (0,)), **screen)

    return change


def reduced_well(model):
    wells = [((0, 3, 4), -900), ((0, 0, 4), 50), ((1, 0, 2), -50)]
    mf6.ModflowGwfwel(model, pname="cut", auto_flow_reduce=0.6, stress_period_data=wells)


def neighbour(model):
    """A model of smaller cells lies to the east, with a drain, a long well and ghost nodes."""
    simulation = model.simulation
    other = mf6.ModflowGwf(simulation, "east", newtonoptions="newton")
    sizes = {"nrow": 2 * ROWS, "ncol": 3, "delr": 50, "delc": 50, "xorigin": 100 * COLUMNS}
    mf6.ModflowGwfdis(other, top=8, botm=1, **sizes)
    mf6.ModflowGwfnpf(other, k=20)
    mf6.ModflowGwfic(other, strt=20)
    mf6.ModflowGwfdrn(other, stress_period_data=[((0, 2, 2), 15, 30)])
    mf6.ModflowGwfmaw(
        other,
        nmawwells=1,
        packagedata=[(0, 0.15, 0.0, 16.0, "thiem", 1)],
        connectiondata=[(0, 0, (0, 9, 1), 8, 1, 0, 0)],
        perioddata=[(0, "status", "constant")],
    )
    pairs = [((0, row, 0), (1, row // 2, COLUMNS - 1)) for row in range(2 * ROWS)]
    exchange = mf6.ModflowGwfgwf(
        simulation,
        exgmnamea="site",
        exgmnameb="east",
        nexg=len(pairs),
        exchangedata=[(own, beyond, 2, 50, 25, 50, 0) for beyond, own in pairs],
        auxiliary="angldegx",
    )
    ghosts = []
    for beyond, own in pairs:
        row = own[1] + 2 * (beyond[1] % 2) - 1
        is_inside = 0 <= row < ROWS
        ghosts.append((own, beyond, (1, row, own[2]) if is_inside else (-1, -1, -1), is_inside / 4))
    exchange.gnc.initialize(numgnc=len(ghosts), numalphaj=1, gncdata=ghosts)
    simulation.register_ims_package(simulation.ims, ["site", "east"])


def beds(column):
    return {"bed": {"input": column, "variance": 0.3}}


CASES = {  # the model's change, a flow, and the uncertain inputs
    "stream": (gauged_stream, "stream", {}),
    "stream bed": (gauged_stream, "a", beds("sfr.rhk")),
    "up to": (diverting("upto", 972), "stream", {}),
    "excess": (diverting("excess", 972), "stream", {}),
    "threshold": (diverting("threshold", 972), "stream", {}),
    "drying stream": (drying_stream, "stream", {}),
    "held stream": (held_stream, "stream", {}),
    "lakes": (gauged_lakes, "mere", {}),
    "lake beds": (gauged_lakes, "lakes", beds("lak.bedleak") | {"v": beds("kv")["bed"]}),
    "movers": (moved, "stream", {}),
    "two movers": (moved_twice, "stream", {}),
    "thiem": (long_well("thiem"), "chd", {}),
    "skin": (long_well("skin", 0.2), "chd", beds("maw.hk_skin")),
    "cumulative": (long_well("cumulative"), "chd", beds("maw.hk_skin")),
    "mean": (long_well("mean"), "chd", beds("maw.hk_skin")),
    "specified": (long_well("specified", 40), "chd", beds("maw.hk_skin")),
    "head limit": (long_well("thiem", 0, ("head_limit", 17)), "long", {}),
    "rate scaling": (long_well("thiem", 0, ("rate_scaling", 16, 5)), "long", {}),
    "flowing": (
        long_well("thiem", 0, ("flowing_well", 15, 50, 0.1), flowing_wells=True),
        "long",
        {},
    ),
    "reduced well": (reduced_well, "cut", {}),
    "reduced rates": (reduced_well, "cut", beds("cut.q")),
    "neighbour": (neighbour, "exchange", {}),
}


def site(folder, asked, **keys):
    return study(folder, asked, modflow={"model": "site"}, **keys)


@pytest.mark.parametrize("transient", [False, True])
@pytest.mark.parametrize("case", CASES)
def test_little_variance_is_left_to_modflow(tmp_path, case, transient):
    change, flow, uncertain = CASES[case]
    aquifer(tmp_path / "model", newton=case != "specified", transient=transient, change=change)
    asked = {"head": runs({"head_at": POINT}), "flow": runs({"outflow": flow})}
    outputs = problem_of(site(tmp_path, {})).prepared.outputs
    asked |= {each.name: runs({"output": each.name}) for each in outputs}
    _, pairs = paired_samples(site(tmp_path, asked, uncertain=uncertain), 8)
    left = {name: np.var(a - b) / np.var(a) for name, (a, b) in pairs.items()}
    assert max(left.values()) < 0.02, left


@pytest.mark.parametrize("case", ["stream", "movers", "cumulative", "reduced well", "neighbour"])
def test_the_gradients_are_those_of_differences(tmp_path, case):
    change, flow, _ = CASES[case]
    aquifer(tmp_path / "model", change=change)
    flows = {name: {"value": 1, "error": 1} for name in (flow, "chd", "river")}
    problem = problem_of(site(tmp_path, {}, observations={"outflows": flows}))
    predictor = problem.observed.predictor(1)
    generator = np.random.default_rng(1)
    fields = predictor.conductivities(generator.standard_normal((8, predictor.inputs))).copy()
    directions = generator.standard_normal((predictor.cells, 2))
    _, slopes = predictor.along(directions)(fields)
    _, gradients = predictor.gradients(fields[0, :, 0])
    assert gradients @ directions == pytest.approx(slopes[0], rel=2e-3, abs=1e-3)


def test_no_sample_depends_on_its_neighbours(tmp_path, monkeypatch):
    monkeypatch.setattr(aggregates, "COARSEST_NODES", 10)
    aquifer(tmp_path / "model", transient=True, change=moved)
    solver = problem_of(site(tmp_path, {"it": runs("head")})).model.solver(Series("random", 1))
    normals = np.random.default_rng(0).standard_normal((16, 97))
    normals *= np.geomspace(0.01, 3, 16)[:, None]  # so that they take unlike numbers of iterations
    together = as_rows(solver.stand_in(solver.factors(normals))[0].heads)
    factors = as_rows(solver.factors(normals)).copy()
    for row in 0, 9, 15:
        alone = solver.stand_in(as_batch(np.tile(factors[row], (8, 1))).copy())[0].heads
        assert np.array_equal(alone[0, :, 0], together[row])


def test_a_gauge_is_followed_through_very_leaky_beds(tmp_path, monkeypatch):
    def leaky(model):
        package = stream(model, inflow=20_000)
        reaches = package.packagedata.get_data()
        reaches["rhk"] = 300
        package.packagedata.set_data(reaches)
        observe(package, gauge=("inflow", (0,)))

    monkeypatch.setattr(aggregates, "COARSEST_NODES", 10)
    aquifer(tmp_path / "model", change=leaky)
    modflow, stand_in = paired_samples(site(tmp_path, {"it": runs({"output": "gauge"})}), 8)[1][
        "it"
    ]
    assert np.var(modflow - stand_in) < 0.02 * np.var(modflow)


def test_words_after_a_reachs_connections_are_no_connections(tmp_path):
    aquifer(tmp_path / "model", change=gauged_stream)
    before = problem_of(site(tmp_path, {})).prepared.record(Outlets, "0/")
    edit(tmp_path / "model" / "site.sfr", "6  -5", "6  -5  # at -2 -104.3")
    after = problem_of(site(tmp_path, {})).prepared.record(Outlets, "0/")
    assert after.targets.tolist() == before.targets.tolist()
