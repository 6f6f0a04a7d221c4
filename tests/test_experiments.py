import pytest

from pmlmc.experiments.comparison import compare, comparison_spans, time_corrections
from pmlmc.experiments.complexity import complexity_rows
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.models.darcy.report.theory import theory_rows
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.source import LiveSource
from tests.studies import study_of

FIELD = {"correlation_length": 0.3, "norm": 1, "modes": 100}


def test_errors_are_near_their_predictions():
    comparison = {
        "reference_samples": 20000,
        "samples": [100, 1000, 3600],
        "schedules": {"fixed": 50, "growing": [50, 200, 400]},
        "correction_samples": 50,
    }
    case = problem_of(study_of(mesh={"size": 1 / 16}, field=FIELD, comparison=comparison))
    rows = compare(
        LiveSource(case.ensemble()), Pressure(case.model, "h1"), case.study.settings.comparison, []
    )["error"]
    assert len(rows) == 18
    assert all(0.5 < row["error"] / row["predicted"] < 2 for row in rows)


def test_the_correction_steps_are_timed_apart_from_the_cached_samples():
    comparison = {
        "reference_samples": 50,
        "samples": [100],
        "schedules": {"fixed": 50},
        "correction_samples": [50, 800],
    }
    case = problem_of(study_of(field=FIELD, comparison=comparison))
    settings = case.study.settings.comparison
    rows = time_corrections(case.ensemble(), settings)
    times = {(row["method"], row["samples"]): row["cpu_seconds"] for row in rows}
    assert len(times) == 4
    assert all(0 < times[method, 50] < times[method, 800] for method in ("mlmc", "pmlmc"))
    assert max(span.stop for span in comparison_spans(settings)) == 100


def test_the_bounds_hold_and_theorem_3_admits_only_large_tolerances():
    case = problem_of(
        study_of(field=FIELD, theory={"samples": [400, 200, 100], "tolerances": [3, 0.1]})
    )
    rows = {
        row["case"]: row
        for row in theory_rows(LiveSource(case.ensemble()), case.model, case.study.settings.theory)
    }
    refused = rows.pop("tolerance 0.1: seconds")
    assert refused["theory"] is None
    assert "admits only tolerances above" in refused["note"]
    bounded = [row for row in rows.values() if row["theory"]]
    assert {row["statement"] for row in bounded} == {
        "Lemma 1",
        "Theorem 2",
        "Theorem 3",
        "Corollary",
    }
    assert all(row["theory"] >= row["measured"] > 0 for row in bounded)


def test_a_sweep_marks_what_it_did_not_run():
    sweep = {
        "tolerances": [0.1, 0.008],
        "methods": ["mc", "pmlmc"],
        "samplings": "random",
        "budget": 2,
    }
    case = problem_of(study_of(mesh={"size": 1 / 4}, field=FIELD, complexity=sweep))
    goal = case.study.settings.complexity
    requests = list(map(case.request, goal.estimates()))
    rows = complexity_rows(LiveSource(case.ensemble()), case.quantity(goal), requests)
    assert [row["cost"] for row in rows] == ["measured", "predicted", "measured", "out of reach"]
    assert rows[-1]["projection_bias"] == pytest.approx(0.022, abs=0.007)
