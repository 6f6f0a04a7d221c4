"""The error at a field's worst node, and `norm: max`."""

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from tests.studies import ROOT, estimate_of, study_of, write_study

SMALL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.4, "norm": 1, "modes": 12}}
WELL = {"flow": {"wells": [{"at": [0.5, 0.5], "rate": -1}]}}


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_with_no_bias_measured_the_worst_node_has_the_largest_standard_error(sampling):
    estimate = estimate_of({"method": "mc", "samples": 64, "sampling": sampling}, **SMALL)
    assert estimate.worst_node_error == pytest.approx(estimate.standard_error.max())
    assert estimate.worst_node == list(estimate.points[estimate.standard_error.argmax(), :2])
    assert estimate.as_dict()["excluded_wells"] == []


@pytest.mark.parametrize("method", ["mc", "mlmc", "pmlmc", "pmlmc-corrected"])
def test_the_max_norm_finds_the_interpolation_error_of_a_parabola(method):
    goal = {"method": method, "norm": "max", "projection": "nodal", "tolerance": 1e-4}
    estimate = estimate_of(
        goal, mesh={"shape": "interval"}, field={"variance": 0}, flow={"source": 1}
    )
    exact = 1 / estimate.levels[-1]["cells"] ** 2 / 8  # h^2 |u''| / 8
    assert estimate.converged
    # The steps to come peak at different nodes, so the sum of their sizes is 4/3 of the error.
    assert estimate.rmse == estimate.worst_node_error == pytest.approx(4 / 3 * exact, rel=1e-6)


@pytest.mark.parametrize("statistic", ["mean", {"below": 0.4}])
def test_the_norm_changes_neither_the_samples_nor_the_worst_node(statistic):
    goal = {"statistic": statistic, "samples": [400, 200, 100]}
    study = study_of(estimates={norm: goal | {"norm": norm} for norm in ("max", "l2")}, **SMALL)
    assert len(set(map(problem_of(study).recording, study.settings.estimates.values()))) == 1
    largest, average = (pmlmc.estimate(study, name) for name in ("max", "l2"))
    np.testing.assert_array_equal(largest.mean, average.mean)
    errors = largest.standard_error if statistic == "mean" else largest.probability_error
    assert largest.sampling_error == pytest.approx(errors.max())
    assert largest.rmse == average.worst_node_error >= largest.sampling_error
    assert largest.rmse > 1.3 * average.rmse


def test_the_max_norm_leaves_out_a_stated_ball_around_a_well():
    estimate = estimate_of({"norm": "max", "tolerance": 0.03}, **SMALL, **WELL)
    outside = np.linalg.norm(estimate.points[:, :2] - 0.5, axis=1) > 0.1
    assert estimate.converged
    assert estimate.excluded_wells == [{"at": [0.5, 0.5], "radius": 0.1}]
    assert any("within 0.1 of each" in warning for warning in estimate.warnings)
    assert estimate.sampling_error == pytest.approx(estimate.standard_error[outside].max())
    assert estimate.standard_error.max() > estimate.sampling_error


@pytest.mark.parametrize("statistic", ["mean", {"above": 0.1}])
def test_an_own_models_field_has_a_max_norm_too(statistic, tmp_path):
    model = {"python": f"{ROOT}/config/models/wave.py:Wave", "options": {"cells": 4}}
    goal = {"quantity": {"output": "displacement"}, "statistic": statistic, "norm": "max"}
    estimates = {"it": goal | {"samples": [64, 32]}}
    path = write_study(tmp_path / "study.yaml", model=model, estimates=estimates)
    estimate = pmlmc.estimate(pmlmc.load_study(path), "it")
    errors = estimate.standard_error if statistic == "mean" else estimate.probability_error
    assert estimate.worst_node_error >= estimate.sampling_error == pytest.approx(errors.max())
