from types import SimpleNamespace

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.cache.keys import Keys
from pmlmc.experiments.comparison import compare, comparison_spans
from pmlmc.experiments.complexity import complexity_rows
from pmlmc.experiments.timing import time_corrections, timed_series
from pmlmc.models.darcy.quantities.pressure import Pressure
from pmlmc.models.darcy.report.theory import theory_rows
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.source import LiveSource
from tests.studies import study_of

FIELD = {"correlation_length": 0.3, "norm": 1, "modes": 100}


def compared(comparison, size=1 / 4, **keys):
    case = problem_of(study_of(mesh={"size": size}, field=FIELD, comparison=comparison, **keys))
    field = Pressure(case.model, "h1")
    return compare(LiveSource(case.ensemble()), field, case.study.settings.comparison)


def test_errors_are_near_their_predictions():
    comparison = {
        "reference_samples": 20000,
        "samples": [100, 1000, 3600],
        "schedules": {"fixed": 50, "growing": [50, 200, 400]},
        "correction_samples": 50,
    }
    rows, _, _ = compared(comparison, size=1 / 16)
    assert len(rows) == 24
    assert all(0.5 < row["error"] / row["predicted"] < 2 for row in rows)


def test_on_three_levels_only_pmlmc_stalls_at_its_bias():
    comparison = {"reference_samples": 30000, "rows": [[400, 100, 25], [30000, 8000, 4000]]}
    rows, times, bias = compared(comparison)
    assert bias.size == pytest.approx(0.022, abs=0.003)  # the known bias of three levels from 4 x 4
    assert all(0.6 < row["error"] / row["predicted"] < 1.6 for row in rows)
    last = {row["method"]: row for row in rows if row["samples"] == 42000}
    assert last.pop("pmlmc")["error"] == pytest.approx(0.022, abs=0.004)
    assert all(row["error"] < 0.012 for row in last.values())
    assert [row["fine_samples"] for row in times] == [525, 42000, *[25, 4000] * 3]


def test_a_prediction_has_the_covariance_of_the_nodal_detail_and_gap():
    """With every sample coupled, the corrected method is MLMC, whatever its projection."""
    rows, _, _ = compared({"reference_samples": 50, "rows": [[50, 2, 2]], "projection": "nodal"})
    by_method = {row["method"]: row for row in rows}
    for column in "error", "predicted":
        assert by_method["pmlmc-corrected"][column] == pytest.approx(by_method["mlmc"][column])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"rows": [400, 100, 25]}, r"comparison.rows: .* as in \[\[400"),
        ({"rows": [[8] * 13]}, "2 to 12 levels"),
        ({"rows": [[8] * 12]}, "comparison: level 12 would have .* nodes"),
        ({"rows": [[8, 4, 2], [8, 4]]}, r"\[8, 4\] needs 3 counts"),
        ({"rows": [[8, 1]]}, "2 or more"),
        ({"rows": [[2**32, 2]]}, "sums to over"),
        ({"rows": [[n, 2] for n in range(2, 2003)]}, "above the limit of 2,000"),
        ({"rows": [[8, 4]], "samples": [8]}, "replaces `samples`"),
        ({"rows": [[8, 4, 2]], "published": "kim-sim-2d"}, "for two levels"),
        ({"rows": []}, "or `rows`"),
    ],
)
def test_bad_rows_are_refused(keys, message):
    with pytest.raises(PmlmcError, match=message):
        study_of(field=FIELD, comparison={"reference_samples": 8} | keys)


def test_timings_follow_their_level_and_their_counts():
    def timings(rows):
        comparison = {"reference_samples": 8, "rows": rows}
        (work,) = Keys(problem_of(study_of(field=FIELD, comparison=comparison))).other_work()
        return work

    assert timings([[8, 8, 4]]).level == 3
    assert timings([[8, 8, 4]]).path == timings([[9, 9, 4]]).path
    assert len({timings(rows).path for rows in ([[8, 8, 4]], [[8, 4]], [[8, 8, 5]])}) == 3


def test_the_correction_steps_are_timed_apart_from_the_cached_samples():
    comparison = {"reference_samples": 50, "rows": [[50, 50]], "correction_samples": [50, 800]}
    case = problem_of(study_of(field=FIELD, comparison=comparison))
    settings = case.study.settings.comparison
    samplers = {series: Sampler(case.ensemble(), series) for series in timed_series(settings)}
    rows = time_corrections(case.ensemble(), settings, samplers, allowed_seconds=0.1)
    times = {(row["method"], row["samples"]): row["cpu_seconds"] for row in rows}
    assert len(times) == 6
    assert all(0 < times[method, 50] < times[method, 800] for method, _ in times)
    assert max(span.stop for span in comparison_spans(settings)) == 100


def made_up_timings(runs, seconds, noise):
    """Time samplers whose coupled, projected and doubly solved samples cost 10, 8 and 11."""
    comparison = {"reference_samples": 8, "rows": [[8, 8, 100]]}
    case = problem_of(study_of(field=FIELD, comparison=comparison))
    settings = case.study.settings.comparison
    random = np.random.default_rng(1)

    def sampler(cost):
        def summary(start, stop):
            slowdown = random.lognormal(0, noise)
            return SimpleNamespace(seconds=seconds * cost / 1000 * (stop - start) * slowdown)

        return SimpleNamespace(summary=summary)

    samplers = dict(zip(timed_series(settings), map(sampler, (10, 8, 11)), strict=True))
    return [time_corrections(case.ensemble(), settings, samplers)[1:] for _ in range(runs)]


@pytest.mark.parametrize(("seconds", "is_capped"), [(0.01, False), (100, True)])
def test_a_savings_interval_covers_the_true_one(seconds, is_capped):
    rows = [row for run in made_up_timings(150, seconds, noise=0.05) for row in run]
    true = {"pmlmc": 20, "pmlmc-corrected": 12.5}
    misses = [
        abs(row["saving_percent"] - true[row["method"]]) / row["saving_error"] for row in rows
    ]
    assert 0.9 < np.mean(np.less(misses, 1)) < 0.99
    if is_capped:
        assert {row["repeats"] for row in rows} == {3}
    else:
        assert 0.9 < max(row["saving_error"] for row in rows) <= 1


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


def test_complexity_marks_what_it_did_not_run():
    block = {
        "tolerances": [0.1, 0.008],
        "methods": ["mc", "pmlmc"],
        "samplings": "random",
        "budget": 2,
    }
    case = problem_of(study_of(mesh={"size": 1 / 4}, field=FIELD, complexity=block))
    goal = case.study.settings.complexity
    requests = list(map(case.request, goal.estimates()))
    rows = complexity_rows(LiveSource(case.ensemble()), case.quantity(goal), requests)
    assert [row["cost"] for row in rows] == ["measured", "predicted", "measured", "out of reach"]
    assert rows[-1]["projection_bias"] == pytest.approx(0.022, abs=0.007)
