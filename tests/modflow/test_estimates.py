"""Tolerances, failed runs, and measured heads."""

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from tests.modflow.models import POINT, aquifer, paired_samples, runs, study, wrapper

HEAD = {"head_at": POINT}
FAILS = "echo 'ERROR REPORT: 1. Simulation convergence failure' | tee site.lst; exit 2"
ONE_IN_FOUR = "[ $(( $(cksum < pmlmc.k | cut -d' ' -f1) % 4 )) = 0 ]"


def stand_in_samples(given, count):
    """Return the first estimate's quantity, and any predictions, for samples of the prior."""
    problem = problem_of(given)
    goal = next(iter(given.settings.estimates.values()))
    model = problem.prior_ensemble(problem.recording(goal)).model
    normals = np.random.default_rng(5).standard_normal((count, model.inputs(1)))
    states = as_rows(model.solver(Series("random", 1))(normals, count)["fine"])
    observed = model.recorder.entries_of(problem.observed.readings if problem.observed else [])
    return states[:, problem.quantity(goal).index], states[:, observed]


def test_auto_needs_few_runs_and_has_no_bias(tmp_path, steady):
    asked = {"head": {"method": "auto", "quantity": HEAD, "tolerance": 0.003}}
    head = pmlmc.estimate(given := study(tmp_path, asked, simulation=steady), "head")
    values, _ = stand_in_samples(given, 20_000)
    assert head.value == pytest.approx(values.mean(), abs=0.012)
    assert (head.converged, head.modflow_runs, head.discretisation_bias) == (True, 32, 0)
    assert head.techniques == ["stand-in", "Sobol' points"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "value"), [("_MOST_STAND_IN_MEGABYTES", 0), ("stand_in_seconds", lambda *_: 1.0)]
)
def test_auto_drops_a_stand_in_too_large_or_too_slow(tmp_path, steady, monkeypatch, name, value):
    monkeypatch.setattr(costs, name, value)
    asked = {"head": {"method": "auto", "quantity": HEAD, "tolerance": 0.02}}
    head = pmlmc.estimate(study(tmp_path, asked, simulation=steady), "head")
    assert head.converged and [level["level"] for level in head.levels] == [2]
    assert "MODFLOW alone" in head.techniques and "MODFLOW alone" in head.warnings[0]


def test_failed_runs_keep_the_stand_in_and_widen_the_error(tmp_path, steady):
    asked = {"mean": runs(HEAD, 8), "chance": runs(HEAD, 8, statistic={"below": 20.4})}
    program = wrapper(tmp_path, f"if {ONE_IN_FOUR}; then {FAILS}; fi")
    given = study(tmp_path, asked, simulation=steady, modflow=program, seed=1)
    modflow, stand_in = paired_samples(given, 8)[1]["mean"]
    mean, chance = (pmlmc.estimate(given, name) for name in asked)
    share = np.mean(modflow == stand_in)
    assert 0 < share < 1
    assert (mean.failed_runs, mean.retried_runs, mean.modflow_runs) == (8 * share, 8 * share, 8)
    assert mean.value == pytest.approx(modflow.mean())
    assert mean.failure_bias == pytest.approx(share * modflow.std(ddof=1))
    assert mean.rmse == pytest.approx(np.hypot(mean.sampling_error, mean.failure_bias))
    assert chance.failure_bias == share
    assert "MODFLOW failed on" in mean.warnings[-1]


def test_a_failed_run_may_lie_as_far_from_its_stand_in_as_any(tmp_path, steady, monkeypatch):
    def too_high(self, conductivity, solve=StandIn.__call__):
        return [each._replace(heads=each.heads + 5) for each in solve(self, conductivity)]

    monkeypatch.setattr(StandIn, "__call__", too_high)
    program = wrapper(tmp_path, f"if {ONE_IN_FOUR}; then {FAILS}; fi")
    asked = {"mean": {"quantity": HEAD, "samples": [64, 16]}}
    mean = pmlmc.estimate(study(tmp_path, asked, simulation=steady, modflow=program), "mean")
    assert mean.failed_runs
    assert mean.failure_bias == pytest.approx(5 * mean.failed_runs / 16, rel=0.01)


@pytest.mark.slow
def test_a_retry_frees_heads_that_newton_holds_above_the_base(tmp_path):
    def overdrawn(model):
        model.name_file.newtonoptions = "under_relaxation"
        model.wel.stress_period_data = {0: [((0, 4, 3), -480.0)]}

    aquifer(tmp_path / "model", layers=1, change=overdrawn)
    head = pmlmc.estimate(study(tmp_path, {"head": runs({"head_at": [350, 150]}, 8)}), "head")
    assert head.retried_runs > head.failed_runs == 0
    assert head.dry_probability == head.retried_runs / 8


@pytest.mark.slow
def test_a_run_that_hangs_is_an_error_and_no_result(tmp_path, steady):
    program = wrapper(tmp_path, "sleep 100") | {"time_limit": 1.5}
    with pytest.raises(pmlmc.PmlmcError, match=r"time limit of 1\.5 s.*`time_limit`"):
        pmlmc.estimate(study(tmp_path, {"a": runs(HEAD)}, simulation=steady, modflow=program), "a")


def observing(tmp_path, steady, estimate):
    (tmp_path / "heads.csv").write_text("x,y,layer,head\n250,250,1,21.3\n550,450,2,20.1\n")
    data = {
        "heads": "heads.csv",
        "head_error": 0.15,
        "outflows": {"chd": {"value": -200, "error": 60}},
    }
    return study(tmp_path, {"head": estimate}, simulation=steady, observations=data)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_prescribed_flows_have_no_spread_in_an_observed_map(tmp_path, steady, seed):
    (tmp_path / "heads.csv").write_text("x,y,layer,head\n250,250,1,21.3\n")
    asked = {"map": {"quantity": "head", "samples": [64, 4]}}
    data = {"heads": "heads.csv", "head_error": 0.15}
    given = study(tmp_path, asked, simulation=steady, observations=data, seed=seed)
    for row in pmlmc.estimate(given, "map").water_budget:
        is_prescribed = row["kind"] in ("wel", "rch", "closure")
        assert (row["standard_deviation"] == 0) == is_prescribed
        assert (row["standard_error"] == 0) == is_prescribed


def test_the_gradients_are_those_of_the_stand_in(tmp_path, steady):
    predictor = problem_of(observing(tmp_path, steady, runs(HEAD))).observed.predictor(1)
    generator = np.random.default_rng(1)
    fields = predictor.conductivities(generator.standard_normal((8, predictor.inputs))).copy()
    directions = generator.standard_normal((predictor.cells, 2))
    values, slopes = predictor.along(directions)(fields)
    predictions, gradients = predictor.gradients(fields[0, :, 0])
    assert predictions == pytest.approx(values[0])
    assert gradients @ directions == pytest.approx(slopes[0], rel=2e-3)


@pytest.mark.slow
def test_measured_heads_against_weighted_samples_of_the_prior(tmp_path, steady):
    given = observing(tmp_path, steady, {"method": "auto", "quantity": HEAD, "tolerance": 0.005})
    head, (values, predictions) = pmlmc.estimate(given, "head"), stand_in_samples(given, 20_000)
    weights = np.exp(
        -(((predictions - [21.3, 20.1, -200]) / [0.15, 0.15, 60]) ** 2).sum(axis=1) / 2
    )
    expected = np.average(values, weights=weights)
    assert abs(expected - values.mean()) > 0.05
    assert head.converged and head.value == pytest.approx(expected, abs=0.015)


@pytest.mark.slow
def test_runs_go_on_until_a_well_has_gone_dry(tmp_path):
    def thirsty(model):
        model.wel.stress_period_data = {0: [((0, 4, 3), -190.0)]}

    aquifer(tmp_path / "model", layers=1, newton=False, change=thirsty)
    river = {"quantity": {"outflow": "river"}}
    asked = {
        "few": river | {"samples": [2000, 8]},
        "auto": river | {"method": "auto", "tolerance": 8},
    }
    few, auto = (pmlmc.estimate(study(tmp_path, asked), name) for name in asked)
    assert "Cells nearly dry out" in few.warnings[-1]
    (pumped,) = (row["mean"] for row in auto.water_budget if row["kind"] == "wel")
    assert auto.converged and (1 - pumped / 190) * auto.modflow_runs >= 3 - 1e-6


def test_a_box_weighs_its_cells_heads_by_their_areas_within_it(tmp_path, steady):
    box = {"head_over": [[370, 210], [490, 260]]}
    asked = {
        "west": runs(HEAD, 4, layer=2),
        "east": runs({"head_at": [450, 250]}, 4, layer=2),
        "box": runs(box, 4, layer=2, statistic="variance"),
    }
    given = study(tmp_path, asked, simulation=steady)
    pairs = paired_samples(given, 4)[1]
    expected = (30 * np.array(pairs["west"]) + 90 * np.array(pairs["east"])) / 120
    assert np.array(pairs["box"]) == pytest.approx(expected, rel=1e-12)
    assert pmlmc.estimate(given, "box").value == pytest.approx(expected[0].var(ddof=1))
