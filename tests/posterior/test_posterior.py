"""Conditioned estimates against closed forms, and against weighting samples of the prior."""

import numpy as np
import pytest

import pmlmc
from pmlmc.jobs.provenance import provenance
from pmlmc.lanes.processor import LANES
from pmlmc.models.kinds import problem_of
from pmlmc.posterior import matching, peaks
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.series import Series
from tests.posterior import cases
from tests.studies import estimate_of, study_of


def on_the_line(**estimate):
    study = cases.with_heads(cases.LINE_HEADS, **cases.LINE, estimates={"it": estimate})
    return pmlmc.estimate(study, "it")


@pytest.mark.parametrize(
    ("method", "statistic", "truth"),
    [
        ("auto", "mean", cases.line_mean(lambda u: u)),
        ("mlmc", {"quantile": 0.1}, cases.line_quantile(0.1)),
        ("mc", {"above": 2}, cases.line_mean(np.ones_like, 2)),
    ],
)
def test_a_scalar_matches_the_closed_form(method, statistic, truth):
    end = on_the_line(quantity={"head_at": 1}, statistic=statistic, method=method, tolerance=0.01)
    assert end.converged and end.failed_samples == 0
    assert end.value == pytest.approx(truth, abs=0.03)
    mean, square = cases.line_mean(lambda u: u), cases.line_mean(np.square)
    assert end.variance == pytest.approx(square - mean**2, rel=0.08)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_maps_match_the_closed_form(sampling):
    heads = on_the_line(norm="max", tolerance=0.01, sampling=sampling)
    x, mean = heads.points[:, 0], cases.line_mean(lambda u: u)
    assert heads.mean == pytest.approx(x * mean, abs=0.03)
    assert heads.variance == pytest.approx(x**2 * (cases.line_mean(np.square) - mean**2), rel=0.08)
    chance = on_the_line(statistic={"above": 1}, tolerance=0.01, sampling=sampling)
    x = chance.points[:, 0]
    truth = [cases.line_mean(np.ones_like, min(1 / max(at, 0.01), 12)) for at in x]
    assert chance.probability == pytest.approx(truth, abs=0.05)


def test_a_whole_field_with_boreholes_and_a_flow_matches_weighted_samples_of_the_prior():
    settings = {
        "mesh": {"size": 0.25},
        "field": {"variance": 1, "correlation_length": 0.4, "mean": 0, "mean_error": 0.5},
        "estimates": {"it": {"quantity": {"outflow": "right"}, "method": "mc", "samples": 4000}},
    }
    study = cases.with_heads(
        "x,y,head\n0.3,0.3,0.8\n0.6,0.7,0.3",
        {"head_error": 0.08, "outflows": {"left": {"value": -2, "error": 0.6}}},
        "x,y,k,error\n0.2,0.8,3,0.3\n0.7,0.2,0.5,0.3",
        **settings,
    )
    problem, estimate = problem_of(study), pmlmc.estimate(study, "it")
    predictor = problem.observed.predictor(1)
    normals = np.random.default_rng(0).standard_normal((40_000, predictor.inputs))
    predictions = predictor.predict(predictor.conductivities(normals))
    weights = np.exp(-np.sum(problem.observed.data.misfits(predictions) ** 2, axis=1) / 2)
    truth = np.average(-predictions[:, -1], weights=weights)
    assert estimate.value == pytest.approx(truth, abs=4 * estimate.sampling_error)
    assert estimate.sampling_error < 0.02


def test_four_heads_give_the_reference_value():
    head = estimate_of({"quantity": {"head_at": [0.5, 0.5]}, "tolerance": 0.002}, **cases.FEW)
    assert head.converged and head.value == pytest.approx(0.5182, abs=0.006)
    assert head.effective_share == pytest.approx(0.9, abs=0.07)


@pytest.fixture(scope="module")
def many():
    return problem_of(study_of(**cases.MANY))


def test_precise_heads_start_on_a_finer_level(many):
    assert many.ensemble().model.first_resolved_level == 3
    assert problem_of(study_of(**cases.FEW)).ensemble().model.first_resolved_level == 1


def test_a_sample_depends_neither_on_its_batch_nor_on_its_role_in_a_pair(many):
    model, normals = many.ensemble().model, np.random.default_rng(0).standard_normal((24, 100))
    alone = model.solver(Series("random", 2))
    together = as_rows(model.solver(Series("random", 3, True))(normals, 24)["coarse"])
    for sample in 3, 20:
        own = alone(np.pad(normals[[sample]], [(0, LANES - 1), (0, 0)]), 1)["fine"]
        assert own[0, :, 0] == pytest.approx(together[sample], rel=1e-8, abs=1e-12)


def test_samples_without_a_match_are_counted_and_widen_the_error(monkeypatch):
    request = {"quantity": {"head_at": 1}, "samples": [400, 100]}
    whole = on_the_line(**request)
    monkeypatch.setattr(matching, "_MOST_STEPS", 3)
    monkeypatch.setattr(peaks, "_MOST_MISSED", np.inf)  # or the prior would be weighted instead
    cut = on_the_line(**request)
    assert cut.failed_samples > 0 and f"{cut.failed_samples} of 600 samples" in "".join(
        cut.warnings
    )
    assert cut.rmse > abs(cut.value - whole.value) > whole.sampling_error


def test_too_few_effective_samples_never_converge(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("pmlmc.estimators.tolerance._UNREACHABLE_BUDGET", 0.005)
        short = estimate_of({"quantity": cases.TRAVEL, "tolerance": 50, "budget": 1}, **cases.FEW)
    assert short.rmse < 50 and short.effective_samples < 100 and not short.converged
    assert "effective samples" in "".join(short.warnings)
    assert estimate_of({"quantity": cases.TRAVEL, "tolerance": 50}, **cases.FEW).converged


def test_an_estimates_provenance_holds_its_observations():
    study = study_of(**cases.FEW, estimates={"it": {"tolerance": 1}})
    record = provenance(study, "it")
    assert study_of(**record["study"]).heads == study.heads
