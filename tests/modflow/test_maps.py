"""Maps, dry cells, labels, the water budget and warnings, on a strip of unlike cells."""

from types import SimpleNamespace

import numpy as np
import pytest

import pmlmc
from pmlmc.estimators.methods import Term
from pmlmc.estimators.terms import Runs
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.estimate import Extras
from pmlmc.models.modflow.prepared import Snapshot
from pmlmc.models.modflow.problem import ModflowProblem
from pmlmc.models.modflow.readings import cells_read
from tests.modflow.models import paired_samples, runs, study
from tests.modflow.test_reading import STORAGE, strip

WIDTHS = np.array([100, 50, 200, 150])  # of the active cells, after an inactive one
CENTRES = [150, 225, 350, 525]
POINT = {"head_at": [350, 50]}
LEDGE = 4.4  # the bottom of the cell at that point, which is about its mean head
FILES = {
    "m_dis": {
        "dimensions": "NLAY 2;NROW 1;NCOL 5",
        "griddata": "DELR;INTERNAL;100 100 50 200 150;DELC;CONSTANT 100;TOP;CONSTANT 12;"
        f"BOTM;INTERNAL;-1 -1 -1 {LEDGE} -1;5*-9;IDOMAIN;INTERNAL;0 4*1;5*1",
    },
    "m_npf": {"griddata": "ICELLTYPE;INTERNAL;3*0 1 6*0;K;CONSTANT 2"},
    "m_ic": {"griddata": "STRT;CONSTANT 9"},
    "m_chd": {"period 1": "1 1 2 10 west;1 1 5 0 east"},
    "m_wel": {"dimensions": "MAXBOUND 1", "period 1": "2 1 1 -0.3"},
    "m_ims": {"nonlinear": "OUTER_DVCLOSE 1e-9;OUTER_MAXIMUM 200"},
}
ASKED = {
    "point": runs(POINT, 8),
    "next": runs({"head_at": [225, 50]}, 8),
    "flow": runs({"outflow": ["West", "wel"]}, 8),
    "map": runs("head", 8),
    "max": runs("head", 8, norm="max"),
    "above": runs("head", 8, statistic={"above": 5}),
    "below": runs("head", 8, statistic={"below": 5}),
}


@pytest.fixture(scope="module")
def given(tmp_path_factory):
    strip(folder := tmp_path_factory.mktemp("ledge"), "WEL6 m.wel", **FILES)
    return study(folder, ASKED)


@pytest.fixture(scope="module")
def problem(given):
    return problem_of(given)


@pytest.fixture(scope="module")
def samples(given):
    scalars = {name: ASKED[name] for name in ("point", "next", "flow")}
    pairs = paired_samples(study(given.folder, scalars), 8)[1]
    return {name: modflow for name, (modflow, _) in pairs.items()}


def test_a_maps_norm_weighs_its_cells_by_area_or_takes_the_largest(given, problem):
    by_area, largest = (problem.quantity(given.settings.estimates[name]) for name in ("map", "max"))
    values = np.array([1.0, -4, 2, 3])
    assert by_area.square(2, values) == pytest.approx(np.average(values**2, weights=WIDTHS))
    assert largest.square(2, values) == largest.underlying().square(2, values) == 16
    assert [by_area.coordinates(2, n) for n in range(4)] == [[x, 50] for x in CENTRES]
    chance = problem.quantity(given.settings.estimates["above"])
    heads = problem.of_the_state(given.settings.estimates["above"])
    assert chance.underlying().place(2) == heads.place(2) != chance.place(2)


def test_a_dry_cell_counts_with_its_bottom_unless_newton_gives_it_a_head(
    given, problem, monkeypatch
):
    prepared = problem.prepared
    heads = np.full((1, 9, 4), -2.0)  # under the bottom of confined cells too
    heads[0, 2] = 6, 5, 4, -1e30
    snapshots = [Snapshot(heads, np.zeros((1, len(prepared.accounts.owners), 4)), heads[:, :0])]

    def read(name, part):
        recorder = problem.model.recorder
        place = recorder.place(problem.reading(given.settings.estimates[name]), part)
        return recorder(snapshots)[0, place].tolist()

    assert read("map", "value")[1:3] == [4 * [-2], [6, 5, LEDGE, LEDGE]]
    assert read("map", "dry")[1:3] == [4 * [0], [0, 0, 1, 1]]
    assert (read("above", "event")[2], read("below", "event")[2]) == ([1, 0, 0, 0], [0, 0, 1, 1])
    monkeypatch.setattr(prepared, "base", prepared.base._replace(is_newton=np.array(True)))
    assert read("map", "value")[2] == [6, 5, 4, LEDGE]
    assert cells_read(prepared.grid, 2, (200, 50)).tolist() == [5]  # the first on an edge


def test_a_map_has_its_cells_and_their_chance_of_being_dry(given, samples):
    found, share = pmlmc.estimate(given, "map"), np.mean(samples["point"] == LEDGE)
    assert 0 < share < 1
    assert found.mean == pytest.approx([10, samples["next"].mean(), samples["point"].mean(), 0])
    assert found.dry_probability == pytest.approx([0, 0, share, 0])
    assert found.nodes.tolist() == found.point_data()["nodes"].tolist() == [2, 3, 4, 5]
    assert found.points[found.cells].mean(axis=1).tolist() == [[x, 50, 0] for x in CENTRES]
    changes = found.mean - found.unchanged
    assert found.largest_change == max(changes, key=abs)
    assert found.largest_change_at == [CENTRES[abs(changes).argmax()], 50]
    assert found.warnings == [
        "Of the 4 cells, 1 can be dry. A dry cell counts with its bottom as its head."
    ]
    stored = found.as_dict()
    assert (stored["unchanged"], stored["dry_probability"], stored["layer"]) == (None, share, 1)
    assert "nodes" not in stored
    chances = pmlmc.estimate(given, "above").probability
    assert chances == pytest.approx([1, *(np.mean(samples[n] > 5) for n in ("next", "point")), 0])


def test_a_scalar_has_its_chance_of_being_dry_and_a_water_budget(given, samples):
    point, flow = (pmlmc.estimate(given, name) for name in ("point", "flow"))
    assert point.dry_probability == np.mean(samples["point"] == LEDGE)
    assert point.as_dict()["unchanged"] == point.unchanged
    assert point.warnings[0].startswith("The cell is dry with a chance of about")
    assert (point.point_data(), flow.layer, flow.dry_probability, flow.time) == ({}, None, None, 1)
    fixed, well, closure = flow.water_budget
    assert (fixed["name"], fixed["kind"], fixed["mean"]) == (
        "chd-1",
        "chd",
        pytest.approx(-0.3, 1e-2),
    )
    assert (well["mean"], well["standard_deviation"], well["standard_error"]) == (0.3, 0, 0)
    assert closure["mean"] == pytest.approx(0, abs=3e-3)


def test_a_label_has_the_layer_and_the_time_where_those_matter(given, problem, tmp_path):
    def labels(given):
        problem = problem_of(given)
        return [problem.quantity(goal).label for goal in given.settings.estimates.values()]

    assert labels(given)[1:4] == [
        "pressure at [225, 50] in layer 1",
        "outflow through wel and west",
        "pressure in layer 1",
    ]
    strip(
        tmp_path,
        "STO6 m.sto",
        m_tdis={"perioddata": "4 2 1"},
        m_ic={"griddata": "STRT;CONSTANT 0"},
        m_sto=STORAGE | {"period 1": "TRANSIENT"},
    )
    asked = {"early": runs({"outflow": "sto"}, 3, time=1.5), "late": runs("head")}
    asked["last"] = runs({"outflow": "sto"})
    filling = study(tmp_path, asked)
    assert labels(filling)[:2] == ["outflow through sto at time 2", "pressure at time 4"]
    early = pmlmc.estimate(filling, "early")
    stored = early.water_budget[1]
    assert (early.time, stored["mean"]) == (2, pytest.approx(early.value))
    assert stored["standard_error"] == pytest.approx(early.sampling_error)
    assert stored["standard_deviation"] == pytest.approx(3**0.5 * early.sampling_error)
    last = pmlmc.estimate(filling, "last")
    assert last.water_budget[1]["mean"] == pytest.approx(last.value)


def test_some_warnings_come_before_any_run(given):
    def warnings(mean=0.0, has_stand_in=True, method="auto"):
        field = given.settings.field.model_copy(update={"mean": mean})
        settings = given.settings.model_copy(update={"field": field})
        problem = ModflowProblem(given.model_copy(update={"settings": settings}))
        problem.prepared.has_stand_in = has_stand_in
        return "".join(problem.advance_warnings(SimpleNamespace(method=method)))

    assert warnings(1.09) == warnings(-1.09) == warnings(0.0, False, "mc") == ""
    assert "makes K 3 times larger" in warnings(1.1).replace("3.0", "3")
    assert "makes K 25 times smaller" in warnings(-3.2)
    assert "too large for a stand-in" in warnings(0.0, False)


def test_a_poorly_sampled_correlation_gets_a_warning(problem, monkeypatch):
    prepared = problem.prepared
    for error, count in (0.029, 0), (0.031, 1):
        monkeypatch.setattr(prepared, "layout", prepared.layout._replace(correlation_error=error))
        assert "".join(problem.model.warnings(1)).count("off by up to 0.031") == count
        assert len(list(problem.model.warnings(1))) == count


def test_the_warnings_about_runs_give_their_counts(given, monkeypatch):
    problem = ModflowProblem(given)
    monkeypatch.setattr(
        "pmlmc.models.modflow.estimate.may_miss_unusual_runs",
        lambda terms: terms.runs.foreseen_share,
    )

    def said(levels=2, is_adaptive=True, **counts):
        method, made = SimpleNamespace(is_adaptive=is_adaptive), Runs(40, scouts=8, **counts)
        added = [Term(1, "fine"), Term(2, "difference")] if levels == 2 else [Term(2, "fine")]
        terms = SimpleNamespace(runs=made, method=method, added=added, failure_bias=0.25)
        return "|".join(Extras(problem.model, None, "l2", None, terms)._about_runs())

    assert said() == said(1, False) == ""
    assert "would not pay" in said(1)
    drying = said(unusual=2, foreseen_share=0.05)
    assert "in 5% of the stand-in's samples, but did so in only 2 of MODFLOW's 40 runs" in drying
    assert "on 3 of its 8 scouts" in said(failed_scouts=3)
    failed = said(failed=2, failed_scouts=3)
    assert failed.startswith("MODFLOW failed on 2 of 40 fields") and "|" not in failed
    assert "the stand-in's values, and the error includes 0.25" in failed
    problem.prepared.has_stand_in, problem.prepared.reads_cache = False, True
    assert said(1) == ""
    assert "base run's values" in said(failed=2) and "/failed-runs." in said(failed=2)
    assert said(failed=40).startswith("The failed runs' listing") and "|" not in said(failed=40)
