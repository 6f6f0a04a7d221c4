"""The keys of `uncertain`: refusals, limits, correlations, data, and the proof of each change."""

import json
from functools import partial

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.predictor import StandInPredictor
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.uncertain import writing
from pmlmc.posterior.predictor import as_rows, log_conductivities
from pmlmc.problem.impact import impact_of
from pmlmc.sampling.series import Series
from tests.modflow import changed as c
from tests.modflow.models import POINT, aquifer, flopy, runs, study
from tests.studies import study_of

HEAD = {"a": runs({"head_at": POINT})}


@pytest.fixture(scope="module")
def transient(tmp_path_factory):
    def add(model, g):
        c.recharge_arrays(model, g)
        c.river(model, g, "stage")

    c.build(folder := tmp_path_factory.mktemp("transient"), add)
    return folder


def problem_with(folder, simulation, uncertain, **settings):
    return problem_of(study(folder, HEAD, simulation=simulation, uncertain=uncertain, **settings))


def logarithms(problem, normals):
    padded = np.vstack([normals, np.zeros((-len(normals) % 8, normals.shape[1]))])
    return np.log(as_rows(FactorSampler(problem.prepared)(padded)))[: len(normals)]


def moments(problem):
    """The exact mean and covariance of the factors' logarithms, which are affine in the normals."""
    count = problem.model.inputs(1)
    mean, *moved = logarithms(problem, np.eye(count + 1, count, -1))
    return mean, (moved - mean).T @ (moved - mean)


def statement(problem, topic):
    return next(row["statement"] for row in problem.assumptions().rows if row["topic"] == topic)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"input": "porosity"}, "inputs are k, kh, kv, .*river.stage, river.cond"),
        ({"input": "stream.cond"}, "no package or boundname 'stream'.*river.cond.*north, south"),
        ({"input": "river.conductance"}, "no column 'conductance'.*stage, cond, rbot"),
        ({"input": "north.q"}, "no column 'q'"),
        ({"input": "sy"}, "sy changes nothing in a steady model"),
        ({"input": "river.stage"}, "is a level.*give an `error`"),
        ({"input": "river.cond", "variance": None, "error": 1}, "error: is for levels"),
        ({"input": "kv", "factor": 2}, "just one of variance, factor, error"),
        ({"input": "kv", "each": "period"}, "kv cannot change with time"),
        ({"input": "wel.q", "each": "period"}, "add `periods: all`"),
        ({"input": "wel.q", "periods": "all"}, "periods: applies with"),
        ({"input": "wel.q", "each": "boundname"}, "has no boundnames"),
        ({"input": "wel.q", "layers": [1, 2]}, "no value in layer 1; give some of 2"),
        ({"input": ["k", "kh"]}, "k holds kh and kv already"),
        ({"input": "wel.q", "bounds": [0, 500]}, "own values of wel.q lie outside these"),
        ({"input": ["wel.q", "rch.recharge"], "layers": 2}, "rch.recharge has no value in these"),
        ({"input": "kv", "bounds": [2, 1]}, "lower bound first"),
        ({"input": "kv", "zones": "none.txt"}, "zones: .*none.txt"),
        ({"input": "kv", "correlation_length": 1, "correlation_time": 1}, "give two entries"),
    ],
)
def test_a_bad_entry_is_refused_with_its_mend(tmp_path, steady, entry, message):
    with pytest.raises(pmlmc.PmlmcError, match=rf"line \d+: uncertain.x.*{message}"):
        problem_with(tmp_path, steady, {"x": {"variance": 1} | entry})


@pytest.mark.parametrize("name", ["sy", "kv", "wel.q"])
def test_an_input_that_changes_nothing_is_refused(tmp_path, name):
    def change(model):
        model.sto.iconvert = 0
        model.wel.stress_period_data = {1: [((0, 4, 3), 0.0)]}

    aquifer(tmp_path / "model", layers=1, transient=True, change=change)
    with pytest.raises(pmlmc.PmlmcError, match=f"{name} changes nothing"):
        problem_with(tmp_path, "model", {"x": {"input": name, "factor": 2}})


def test_a_skin_that_modflow_ignores_is_refused(tmp_path):
    def add(model, g):
        c.long_well(model, g)
        model.maw.packagedata = [(0, 0.15, 0.0, 20.0, "thiem", 2)]

    c.build(tmp_path / "model", add)
    with pytest.raises(pmlmc.PmlmcError, match=r"maw\.hk_skin changes nothing"):
        problem_with(tmp_path, "model", {"x": {"input": "maw.hk_skin", "factor": 2}})


def test_a_bed_that_moves_no_result_is_refused_before_any_sample(tmp_path):
    def add(model, g):
        c.long_well(model, g)
        model.maw.perioddata = {0: [(0, "status", "inactive")]}

    c.build(tmp_path / "model", add)
    problem = problem_with(tmp_path, "model", {"x": {"input": "maw.hk_skin", "factor": 2}})
    with pytest.raises(pmlmc.PmlmcError, match=r"maw\.hk_skin changes no head or flow"):
        dict(problem.prepare())


def test_an_array_of_one_layer_may_be_called_layered(tmp_path):
    c.build(tmp_path / "model", partial(c.evaporation_arrays, column="rate"))
    entry = {"x": {"input": "evt.depth", "factor": 2}}
    plain = pmlmc.estimate(study(tmp_path, HEAD, uncertain=entry), "a").value
    file = tmp_path / "model" / "site.evta"
    file.write_text(file.read_text().replace("  surface\n", "  surface LAYERED\n"))
    assert "LAYERED" in file.read_text()
    assert pmlmc.estimate(study(tmp_path, HEAD, uncertain=entry), "a").value == plain


def test_other_kinds_of_model_refuse_the_key():
    with pytest.raises(pmlmc.PmlmcError, match="uncertain: does not apply"):
        study_of(uncertain={"x": {"input": "ss", "factor": 2}})


def test_a_factor_holds_95_percent_of_the_draws(tmp_path, steady):
    entry = {"x": {"input": "wel.q", "factor": 3}}
    problem = problem_with(tmp_path, steady, entry, field={"factor": 10})
    assert np.exp(1.96 * np.sqrt(moments(problem)[1][0, 0])) == pytest.approx(10, rel=1e-4)
    assert "between 0.333 and 3 times the model's value" in statement(problem, "x")
    assert "its -150 lies between -50 and -450" in statement(problem, "x")
    with pytest.raises(pmlmc.PmlmcError, match="factor: replaces `variance`"):
        study_of(field={"factor": 2, "variance": 1})


def test_draws_are_correlated_in_time_and_in_space_as_stated(tmp_path, transient):
    entries = {
        "time": {"input": "rain.recharge", "variance": 1, "correlation_time": 20},
        "space": {"input": "kv", "variance": 1, "correlation_length": 300},
        "one": {"input": "ss", "variance": 1},
    }
    problem = problem_with(tmp_path, transient, entries)
    cells = problem.study.modflow.cells
    covariance = moments(problem)[1]
    middles = np.array([6, 26, 51])
    places = np.array([x + 1j * y for x in range(0, 800, 100) for y in range(0, 600, 100)])
    expected = np.zeros_like(covariance[cells:, cells:])
    expected[:3, :3] = np.exp(-abs(middles[:, None] - middles) / 20)
    expected[3:-1, 3:-1] = np.kron(np.eye(2), np.exp(-abs(places[:, None] - places) / 300))
    expected[-1, -1] = 1
    assert covariance[cells:, cells:] == pytest.approx(expected, abs=1e-9)
    assert covariance[:cells, cells:] == pytest.approx(0, abs=1e-9)
    assert problem.model.input_blocks(1)["one"].tolist() == [2]


def test_boreholes_inform_a_factor_on_k_as_kriging_does(tmp_path, steady):
    (tmp_path / "holes.csv").write_text("x,y,layer,K\n350,250,1,20\n")
    field = {"variance": 0.5, "correlation_length": 250, "measurements": "holes.csv"}
    entry = {"x": {"input": "kh", "variance": 1.5, "each": "layer"}}
    problem = problem_with(tmp_path, steady, entry, field=field)
    mean, covariance = moments(problem)
    assert (mean[27], covariance[27, 27]) == pytest.approx((np.log(20 / 5), 0), abs=1e-9)
    assert np.sqrt(1.5) * mean[-2:] == pytest.approx([0.75 * np.log(4), 0], abs=1e-9)
    assert covariance[-2:, -2:] == pytest.approx(np.diag([0.25, 1]), abs=1e-9)
    assert list(problem.model.input_blocks(1)) == ["field and x"]
    first, second = problem.data_tables(None)["factors"].rows
    assert (first["median_after"], second["median_after"]) == pytest.approx((4**0.75, 1), rel=0.02)


def test_exact_boreholes_that_no_factor_can_honour_are_refused(tmp_path, steady):
    (tmp_path / "holes.csv").write_text("x,y,layer,K\n350,250,1,20\n150,250,1,2\n")
    field = {"variance": 0, "correlation_length": 250, "measurements": "holes.csv"}
    entry = {"x": {"input": "k", "factor": 4}}
    with pytest.raises(pmlmc.PmlmcError, match="cannot honour all of these exact boreholes"):
        problem_with(tmp_path, steady, entry, field=field)
    problem = problem_with(tmp_path, steady, entry, field=field | {"measurement_error": 1e-4})
    assert moments(problem)[0][0] == pytest.approx(np.log(np.sqrt(20 * 2) / 5), abs=1e-6)
    assert (
        "boreholes change nothing"
        in problem_with(tmp_path, steady, {}, field=field).study.notices[-1]
    )


def test_a_measured_head_informs_a_wells_skin(tmp_path):
    def with_well(logarithm):
        def change(model):
            model.cell = lambda *cell: cell
            c.long_well(model, lambda _: logarithm)

        return change

    truth = aquifer(tmp_path / "truth", change=with_well(1.2))
    truth.simulation.run_simulation(silent=True)
    head = truth.output.head().get_data()[0, 3, 3]
    (tmp_path / "heads.csv").write_text(f"x,y,layer,head\n350,250,1,{head}\n")
    aquifer(tmp_path / "model", change=with_well(0))
    keys = {"field": {"variance": 0}, "observations": {"heads": "heads.csv", "head_error": 0.02}}
    problem = problem_with(
        tmp_path, "model", {"x": {"input": "maw.hk_skin", "variance": 1}}, **keys
    )
    (row,) = problem.data_tables(impact_of(problem))["factors"].rows
    assert np.log(row["median_after"]) == pytest.approx(1.2, abs=0.15)
    assert not list(problem.advance_warnings(problem.study.settings.estimates["a"]))
    bounded = {"x": {"input": "maw.hk_skin", "variance": 1, "bounds": [0.01, 0.6]}}
    with pytest.raises(pmlmc.PmlmcError, match="cannot explain"):  # it needs a skin of 1.66
        impact_of(problem_with(tmp_path, "model", bounded, **keys))


def test_a_stage_and_a_bottom_in_series_must_move_together(tmp_path):
    def add(model, g):
        rows = [(model.cell(0, 2, 6), "stage", 40.0, "bottom")]
        levels = np.linspace(16, 19, len(c.TIMES))
        package = flopy.mf6.ModflowGwfriv(model, stress_period_data=rows)
        c._series(package, {"stage": levels, "bottom": levels - 0.2}, "linear")

    c.build(tmp_path / "model", add)
    with pytest.raises(pmlmc.PmlmcError, match="give both in one list"):
        problem_with(tmp_path, "model", {"x": {"input": "riv.stage", "error": 0.5}})
    entry = {"x": {"input": ["riv.stage", "riv.rbot"], "error": 4}}
    given = study(tmp_path, {"a": runs({"head_at": POINT}, 12)}, uncertain=entry)
    assert pmlmc.estimate(given, "a").modflow_runs == 12


def test_measured_heads_inform_the_inputs_as_weighting_the_prior_does(tmp_path, steady):
    (tmp_path / "heads.csv").write_text("x,y,layer,head\n250,250,1,21.9\n550,450,2,20.9\n")
    entries = {
        "rain": {"input": "rch.recharge", "variance": 0.3},
        "bed": {"input": "river.cond", "variance": 0.5, "correlation_length": 300},
        "level": {"input": "chd.head", "error": 0.3},
        "leakage": {"input": "kv", "variance": 1},
    }
    goal = {"a": {"method": "auto", "quantity": {"head_at": POINT}, "tolerance": 0.005}}
    data = {"observations": {"heads": "heads.csv", "head_error": 0.1}}
    given = study(tmp_path, goal, simulation=steady, uncertain=entries, **data)
    problem = problem_of(given)
    readings = [*problem.observed.readings, problem.reading(given.settings.estimates["a"])]
    predictor = StandInPredictor(problem.model, readings)
    normals = np.random.default_rng(0).standard_normal((20_000, predictor.inputs))
    values = np.vstack(
        [predictor.predict(predictor.conductivities(n)) for n in np.split(normals, 50)]
    )
    weights = np.exp(-np.sum(problem.observed.data.misfits(values[:, :2]) ** 2, axis=1) / 2)
    effective = weights.sum() ** 2 / (weights @ weights)

    result = pmlmc.estimate(given, "a")
    spread = np.sqrt(np.cov(values[:, 2], aweights=weights))
    error = np.hypot(result.rmse, spread / np.sqrt(effective))
    assert abs(result.value - np.average(values[:, 2], weights=weights)) < 3 * error
    assert abs(result.value - values[:, 2].mean()) > 6 * error
    assert result.effective_share > 0.6
    rain = np.sqrt(0.3) * np.average(normals[:, 0], weights=weights)
    row = problem.data_tables(impact_of(problem))["factors"].rows[0]
    assert np.log(row["median_after"]) == pytest.approx(rain, abs=0.05)

    # The search's slopes are those of the predictions.
    steps = 1e-4 * np.eye(8, predictor.inputs)
    origin = log_conductivities(predictor, normals[:1])[0]
    start, slopes = predictor.gradients(np.exp(origin))
    moved = log_conductivities(predictor, normals[:1] + steps) - origin
    differences = predictor.predict(predictor.conductivities(normals[:1] + steps)) - start
    assert moved @ slopes.T == pytest.approx(differences, rel=0.02, abs=1e-8)


@pytest.mark.parametrize(
    ("add", "names"),
    [
        (partial(c.river, column="rbot"), ["riv.stage"]),
        (partial(c.river, column="rbot"), ["riv.rbot"]),
        (partial(c.river, column="rbot"), ["riv.stage", "riv.rbot"]),
        (c.river_in_series, ["riv.stage"]),
        (c.river_in_series, ["riv.rbot"]),
        (partial(c.drain, column="elev"), ["drn.elev", "chd.head"]),
    ],
)
def test_modflow_takes_every_level_that_is_drawn(tmp_path, add, names):
    c.build(tmp_path / "model", add)
    entries = {name: {"input": name, "error": 8} for name in names}
    given = study(tmp_path, {"a": runs({"head_at": POINT}, 12)}, uncertain=entries)
    assert pmlmc.estimate(given, "a").modflow_runs == 12
    assert "the limits that MODFLOW sets held" in statement(problem_of(given), names[0])


def test_modflow_takes_every_skin_and_segment_that_is_drawn(tmp_path):
    def add(model, g):
        c.evaporation(model, g, "rate")
        c.long_well(model, g)
        model.maw.packagedata = [(0, 0.15, 0.0, 20.0, "skin", 2)]

    c.build(tmp_path / "model", add)
    entries = {name: {"input": name, "factor": 100} for name in ("maw.hk_skin", "evt.pxdp")}
    given = study(tmp_path, {"a": runs({"head_at": POINT}, 12)}, uncertain=entries)
    assert pmlmc.estimate(given, "a").modflow_runs == 12


def test_the_report_says_how_often_the_bounds_hold(tmp_path, transient):
    entry = {"input": "sy", "variance": 1, "bounds": [None, 0.05 * float(np.exp(0.6745))]}
    assert "25% of all values" in statement(problem_with(tmp_path, transient, {"x": entry}), "x")


def _polygons():
    def box(name, west, east):
        ring = [[west, 0], [east, 0], [east, 600], [west, 600], [west, 0]]
        geometry = {"type": "Polygon", "coordinates": [ring]}
        return {"type": "Feature", "properties": {"name": name}, "geometry": geometry}

    return json.dumps(
        {"type": "FeatureCollection", "features": [box(7, 200, 800), box(2, 500, 800)]}
    )


_ROWS = "\n".join(" ".join(map(str, row)) for row in c.ZONES)
_ZONE_FILE = "BEGIN DIMENSIONS\nNCELLS 96\nEND DIMENSIONS\nBEGIN GRIDDATA\nIZONE LAYERED\n{0}{0}END"


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("zones.txt", _ROWS),
        ("zones.csv", "\ufeff" + _ROWS.replace(" ", ".0,").replace("\n", "\r\n")),
        ("zones.csv", _ROWS.replace(" ", ",0;")),
        ("zones.csv", '"' + _ROWS.replace(" ", '","').replace("\n", '"\n"') + '"'),
        ("zones.txt", f"# two layers\n{_ROWS}\n\n{_ROWS}\n"),
        ("site.zon", _ZONE_FILE.format(f"INTERNAL\n{_ROWS}\n")),
        ("zones.geojson", _polygons()),
    ],
)
def test_zones_are_read_in_each_form(tmp_path, steady, name, text):
    (tmp_path / name).write_text(text, "utf-8")
    problem = problem_with(tmp_path, steady, {"x": {"input": "k", "variance": 1, "zones": name}})
    normals = np.zeros((1, problem.model.inputs(1)))
    normals[0, problem.model.input_blocks(1)["x"]] = 2, 7
    assert logarithms(problem, normals)[0, :96] == pytest.approx(np.tile(c.ZONES.ravel(), 2))
    assert "leaves alone the 24 cells in zone 0" in statement(problem, "x")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 2 3", "has 3 numbers"),
        ("zone\n" + _ROWS, "whole numbers"),
        ("0 " * 48, "no active cell"),
        ("1 -9999 " * 24, "zone -9999"),
    ],
)
def test_bad_zones_are_refused(tmp_path, steady, text, message):
    (tmp_path / "zones.txt").write_text(text)
    with pytest.raises(pmlmc.PmlmcError, match=f"zones.txt: .*{message}"):
        problem_with(tmp_path, steady, {"x": {"input": "k", "variance": 1, "zones": "zones.txt"}})


def test_the_key_covers_all_that_changes_a_sample(tmp_path, transient):
    def key(zones=c.ZONES, name="x", **keys):
        np.savetxt(tmp_path / "zones.txt", zones, "%d")
        entry = {"input": "sy", "factor": 2, "zones": "zones.txt"} | keys
        return problem_with(tmp_path, transient, {name: entry}).samples_key

    others = key(c.ZONES[:, ::-1]), key(factor=3), key(bounds=[0, 1]), key(input="ss")
    assert len({key(), *others, problem_with(tmp_path, transient, {}).samples_key}) == 6
    assert key(name="y") == key()


@pytest.mark.parametrize("fault", ["misreads", "misplaces", "drops"])
def test_a_change_that_does_not_arrive_is_refused(tmp_path, transient, monkeypatch, fault):
    column = Stress.column
    if fault == "misreads":

        def doubled(self, period, name):
            own = column(self, period, name)
            return own._replace(numbers=own.numbers * (1 + (name == "cond")))

        monkeypatch.setattr(Stress, "column", doubled)
    elif fault == "misplaces":
        monkeypatch.setattr(Stress, "place", lambda self, name: 3)
    else:
        monkeypatch.setattr(writing._Writer, "_blocks", lambda self, rows: [rows.block])
    entries = {name: {"input": name, "factor": 2} for name in ("ss", "river.cond")}
    with pytest.raises(pmlmc.PmlmcError, match="read the package 'river' differently"):
        dict(problem_with(tmp_path, transient, entries).prepare())


def test_the_outflows_of_the_stand_in_follow_modflows(tmp_path):
    def change(model):
        flopy.mf6.ModflowGwfwel(model, pname="more", stress_period_data=[((1, 1, 1), -50)])

    aquifer(tmp_path / "model", transient=True, change=change)
    names = "sy", "ss", "rch.recharge", "evt.rate", "south.cond", "more.q", "ghb.cond", "hfb.hydchr"
    entries = {name: {"input": name, "variance": 0.1} for name in names}
    entries["level"] = {"input": ["chd.head", "drn.elev", "north.stage"], "error": 0.2}
    problem = problem_with(tmp_path, "model", entries)
    solver = problem.model.solver(Series("random", 2, coupled=True))
    factors = solver.factors(np.random.default_rng(1).standard_normal((8, problem.model.inputs(2))))
    stand_in = solver.stand_in(factors)
    exact = np.array([run.snapshots[-1].outflows for run in solver.runs(factors, 8)])
    missed = (as_rows(stand_in[-1].outflows) - exact).std(axis=0)
    assert (missed <= 0.1 * exact.std(axis=0) + 1e-9).all()
