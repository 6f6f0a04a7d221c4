"""What a study may ask of a model: both sides of each refusal and notice, and the defaults."""

import math
from functools import cache

import numpy as np
import pytest

import pmlmc
from pmlmc.jobs.studies import source_files
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import read_flow_model
from pmlmc.models.modflow.reading import study as modflow_study
from pmlmc.models.modflow.reading.tables import read_boreholes_in_cells, read_ratios
from pmlmc.models.modflow.report.assumptions import guessed_length
from pmlmc.readers.table.keys import TableKeys
from tests.modflow.models import FIELD, MF6, runs, study, study_file
from tests.modflow.test_estimates import HEAD
from tests.modflow.test_reading import MIDDLE, STORAGE, strip

MEASURED = {"outflows": {"chd": {"value": 0, "error": 1}}}
AUTO = {"method": "auto", "quantity": HEAD, "tolerance": 1}
MLMC = {"method": "mlmc", "quantity": HEAD, "samples": [8, 2]}
VOLUME = FIELD | {"layers": "volume"}


@cache
def model_in(folder):
    return read_flow_model(Simulation(folder), MF6)


@pytest.fixture
def ask(tmp_path, steady, monkeypatch):
    """Load studies of the steady model, which MODFLOW reads only once."""
    monkeypatch.setattr(modflow_study, "read_flow_model", lambda *_: model_in(steady))
    monkeypatch.setattr(modflow_study, "version_of", lambda _: "6")
    return lambda goal=AUTO, **keys: study(tmp_path, {"it": goal}, simulation=steady, **keys)


@pytest.mark.parametrize(
    ("goal", "settings", "message"),
    [
        (AUTO | {"method": "pmlmc"}, {}, "it.method: pmlmc needs nested meshes"),
        (AUTO | {"max_level": 1}, {}, "it.max_level: MODFLOW is always level 2"),
        (AUTO | {"max_level": 3}, {}, "it.max_level: MODFLOW is always level 2"),
        (AUTO | {"alpha": 2}, {}, "it.alpha: MODFLOW's own grid has no bias"),
        (runs(HEAD, level=1), {}, "it.level: mc always runs MODFLOW"),
        (MLMC | {"samples": [8]}, {}, "it.samples: give two counts"),
        (MLMC | {"samples": [8, 4, 2]}, {}, "it.samples: give two counts"),
        (runs("effective_conductivity"), {}, "it.quantity: a MODFLOW model gives head"),
        (runs({"head_at": [50, 50, 5]}), {}, r"it.quantity: give the point as \[x, y\]"),
        (runs({"head_over": "sand"}), {}, "it.quantity: a MODFLOW model takes no zone"),
        (runs({"head_over": [[800, 0], [900, 90]]}), {}, "the box holds no active cell of layer 1"),
        (runs("head", statistic="variance"), {}, "it.statistic: a whole field's variance"),
        (runs(HEAD, layer=3), {}, "layer 3 has no active cell there"),
        (runs({"outflow": "chd"}, layer=1), {}, "it.layer: an outflow sums all layers"),
        (runs({"outflow": ["chd", "npf"]}), {}, "no package or boundname 'npf'"),
        (runs("head", norm="h1"), {}, "it.norm: must be l2 or max"),
        (runs(HEAD, time=1 + 1e-7), {}, "it.time: the simulation ends at 1"),
        (AUTO, {"field": {"modes": 5}}, "field.modes: .* takes the whole field"),
        (AUTO, {"field": {"correlation_length": 1e-12}}, "correlation_length: .* longest side"),
        (AUTO, {"field": {"variance_kept": 0.9}}, "field.variance_kept: .* the whole field"),
        (AUTO, {"field": {"mean": {"sand": 1}}}, "field.mean: .* no zones"),
        (AUTO, {"field": {"mean_error": {"sand": 1}}}, "field.mean_error: .* no zones"),
        (AUTO, {"field": {"correlation_length": [1, 2, 3]}}, "correlation_length: give one"),
        (AUTO, {"field": VOLUME | {"correlation_length": [1, 2]}}, "correlation_length: give"),
        (AUTO, {"field": VOLUME | {"norm": 3}}, "field.norm: above 2 gives no covariance"),
        (AUTO, {"units": {"length": "m", "time": "d", "coordinates": "ft"}}, "one unit of length"),
    ],
)
def test_what_a_modflow_model_does_not_offer_is_refused(ask, goal, settings, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        ask(goal, **settings)


def test_more_chunks_of_slow_runs_than_the_limit_are_refused(ask, monkeypatch):
    monkeypatch.setattr("pmlmc.models.modflow.model._CHUNK_SECONDS", 1e-3)
    with pytest.raises(pmlmc.PmlmcError, match=r"estimates: their samples make .* limit of 50,000"):
        ask(MLMC | {"samples": [8, 4e9]})


def test_the_defaults_and_the_facts_come_from_the_model(ask, steady):
    given = ask(runs("head", method="mc"), field=None)
    goal, field, facts = given.settings.estimates["it"], given.settings.field, given.modflow
    assert (goal.norm, goal.level) == ("l2", 2)
    assert (field.layers, field.correlation_length) == ("independent", (80,))
    assert (given.settings.units.length, given.settings.units.time) == ("m", "d")
    assert (facts.cells, facts.columns, facts.points, facts.layers) == (96, 48, 48, 2)
    assert (list(given.domain.extent), given.name, facts.model) == ([800, 600], "study", "site")
    assert given.is_site and given.is_plan_view and not given.notices
    solid = ask(MLMC, field=VOLUME)
    assert (list(solid.domain.extent), solid.modflow.points) == ([800, 600, 30], 96)
    assert ask(AUTO | {"max_level": 2}).settings.estimates["it"].level is None
    assert ask(runs("head", norm="max")).settings.estimates["it"].norm == "max"
    assert not ask(runs({"outflow": ["GWF-GWF_1", "exchange", "RCHA", "riv6"]}, time=1)).notices
    assert ask(runs(HEAD, time=0.5)).notices == (
        "Time 0.5 is read at the end of its time step, 1.",
    )
    assert ask(field=FIELD | {"norm": 3}).settings.field.norm == 3
    assert len(ask(crs="EPSG:32633").notices) == 1
    grid = model_in(steady).grid
    assert guessed_length(grid._replace(vertices=3.3 * grid.vertices)) == 300


def test_what_needs_a_stand_in_is_refused_without_one(ask, monkeypatch):
    ask(observations=MEASURED)
    monkeypatch.setattr(costs, "_MOST_STAND_IN_MEGABYTES", 0)
    ask()
    with pytest.raises(pmlmc.PmlmcError, match=r"it\.method: mlmc needs the stand-in"):
        ask(MLMC)
    with pytest.raises(pmlmc.PmlmcError, match="observations: matching them needs the stand-in"):
        ask(observations=MEASURED)


@pytest.mark.parametrize(
    ("timing", "kind"),
    [
        ({"dimensions": "NPER 2", "perioddata": "1 1 1;1 1 1"}, "STEADY-STATE"),
        ({"perioddata": "2 1 1"}, "TRANSIENT"),
        ({"perioddata": "2 2 1"}, "STEADY-STATE"),
    ],
)
def test_observations_need_one_steady_period_and_one_time(tmp_path, timing, kind):
    strip(tmp_path, "STO6 m.sto", m_tdis=timing, m_sto=STORAGE | {"period 1": kind})
    asked = {"late": MIDDLE}
    if timing["perioddata"] == "2 2 1":
        study(tmp_path, asked, observations=MEASURED)
        asked["early"] = MIDDLE | {"time": 1}
    with pytest.raises(pmlmc.PmlmcError, match="one steady stress period only"):
        study(tmp_path, asked, observations=MEASURED)


def test_a_name_with_two_meanings_gets_a_notice(tmp_path):
    wells = {"options": "BOUNDNAMES", "dimensions": "MAXBOUND 1", "period 1": "1 1 2 -1 chd"}
    strip(tmp_path, "WEL6 m.wel east", m_wel=wells)
    assert study(tmp_path, {"it": runs({"outflow": ["East", "chd", "wel", "west"]})}).notices == (
        "'East' is taken as a package, and not as a boundname.",
        "'chd' is taken as a type of package, and not as a boundname.",
    )


def test_a_studys_files_are_those_that_its_simulation_names(tmp_path):
    def modflow_files(path):
        return source_files(path)[1:]

    path = study_file(tmp_path, {})
    assert modflow_files(path) == [tmp_path / "model" / "mfsim.nam"]
    strip(tmp_path, "WEL6 lost.wel")
    assert set(modflow_files(path)) == set((tmp_path / "model").iterdir())
    assert len(modflow_files(study_file(tmp_path, {}, simulation="model/mfsim.nam"))) == 8
    for text in "seed: 1", "modflow: model", "modflow: {simulation: [a]}":
        path.write_text(text)
        assert modflow_files(path) == []


@pytest.fixture
def place(tmp_path, steady):
    def place(text, **keys):
        (tmp_path / "k.csv").write_text(text.replace(";", "\n"))
        model = model_in(steady)
        keys = TableKeys(file="k.csv", **keys)
        return read_boreholes_in_cells(tmp_path / "k.csv", keys, 0.0, model.grid, model.units)

    return place


def test_a_borehole_lies_in_the_cell_of_its_height_or_its_layer(place):
    rows = "50,550,30,1;150,550,10,1;250,450,9.9,1;800,0,0,1;350,50,30.1,1;450,50,-0.1,1"
    for heading, keys in ("z", {}), ("level", {"z": "level"}):
        table, cells = place(f"x,y,{heading},K;{rows}", **keys)
        assert cells == [0, 1, 58, 95]
        assert [row.line for row in table.rows] == [2, 3, 4, 5]
        (notice,) = (each for each in table.notices if "active" in each)
        assert "2 of 6 boreholes" in notice and "the first on line 6" in notice
    for heading, keys in ("Model Layer", {}), ("bed", {"layer": "bed"}):
        table, cells = place(f"x,y,{heading},K;50,550,2,1;150,550,1,1", **keys)
        assert cells == [48, 1]
        assert "geometric mean" not in "".join(table.notices)
    assert place("x,y,z,layer,K;50,550,20,2,1", z="z")[1] == [0]
    for error, is_said in (0, True), (0.1, False):
        table, _ = place(f"x,y,layer,K,error;50,550,1,1,0;60,560,1,2,{error}")
        assert ("geometric mean" in "".join(table.notices)) == is_said


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("x,y,K;50,50,1", {}, "several layers, so each row needs one"),
        ("x,y,a,b,K;50,50,1,1,1", {"layer": "a", "z": "b"}, "not both"),
        ("x,y,a,b,K;50,50,1,1,1", {"layer": "a", "depth": "b"}, "not both"),
        ("x,y,layer,K;50,50,1.5,1", {}, "line 2: there is no layer 1.5"),
        ("x,y,layer,K;50,50,3,1", {}, "no borehole .* x 0 to 800, y 0 to 600, z 0 to 30"),
    ],
)
def test_a_table_that_cannot_be_placed_is_refused(place, text, keys, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        place(text, **keys)


def test_ratios_stand_at_the_cells_centres(tmp_path, steady):
    (tmp_path / "k.csv").write_text("x,y,z,K\n10,590,12,10\n120,20,1,2")
    model = model_in(steady)
    keys = TableKeys(file="k.csv")
    table, _ = read_ratios(tmp_path / "k.csv", keys, model, "volume", model.units)
    _, layers = read_ratios(tmp_path / "k.csv", keys, model, "independent", model.units)
    rows = [(*row.at, row.conductivity) for row in table.rows]
    assert (rows, layers.tolist()) == ([(50, 550, 20, 2), (150, 50, 5, 0.25)], [1, 2])
    assert math.isnan(table.rows[0].error)


def test_a_measured_head_needs_an_active_cell(ask, tmp_path):
    def with_heads(text):
        (tmp_path / "h.csv").write_text(text.replace(";", "\n"))
        return ask(observations={"heads": "h.csv", "head_error": 0.1})

    assert with_heads("x,y,z,head;50,50,0.5,20;150,50,15.5,20").modflow.head_layers == (2, 1)
    with pytest.raises(pmlmc.PmlmcError, match=r"line 3: \[801.* lies in no active cell"):
        with_heads("x,y,layer,head;50,50,1,20;801,50,1,20")
    with pytest.raises(pmlmc.PmlmcError, match="there is no layer 0"):
        with_heads("x,y,layer,head;50,50,0,20")


def test_each_measured_head_is_predicted_in_its_own_cell(tmp_path, steady):
    (tmp_path / "h.csv").write_text("x,y,layer,head\n650,550,1,21\n50,450,2,22\n350,550,1,23")
    observations = {"heads": "h.csv", "head_error": 0.1}
    given = study(tmp_path, {"it": AUTO}, simulation=steady, observations=observations)
    problem = problem_of(given)
    predictor = problem.observed.predictor(1)
    predicted = predictor.predict(predictor.conductivities(np.zeros((16, predictor.inputs))))
    assert problem.observed.data.measured.tolist() == [21, 22, 23]
    assert predicted[0] == pytest.approx(problem.prepared.base.heads[0][[6, 56, 3]], abs=1e-3)


def test_a_point_is_found_in_a_slanting_cell_and_on_its_edges(steady):
    """The turned cells' bounding boxes overlap, so those alone cannot tell."""
    turn, grid = np.array([[0.8, 0.6], [-0.6, 0.8]]), model_in(steady).grid
    beneath = grid._replace(vertices=grid.vertices @ turn).locator()
    found = {(95, 595): [0], (100, 550): [0, 1], (0, 600): [0], (400, 600.01): [], (-1, 50): []}
    for point, cells in found.items():
        assert beneath(*np.array(point) @ turn).tolist() == cells + [n + 48 for n in cells]
