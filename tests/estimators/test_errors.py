"""Means, variances and errors, against the same sums over single samples."""

import numpy as np
import pytest
from scipy import stats

from pmlmc.estimators.estimate import run
from pmlmc.estimators.methods import Request
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests import oracles
from tests.formulas import Formula
from tests.studies import darcy_of, estimate_of

PHYSICS = {"mesh": {"size": 1 / 3}, "field": {"correlation_length": 0.4, "norm": 1, "modes": 12}}


def on_level_3(problem, count, level, output, **kind):
    states = oracles.samples(problem, count, level, **kind)[1][output][:, : -len(problem.scalars)]
    return oracles.interpolated(problem.mesh(level - (output == "coarse")), states, problem.mesh(3))


def variance_in(norm, rows, mesh):
    return np.sum(oracles.gram_matrix(mesh, norm).toarray() * np.cov(rows.T))


@pytest.mark.parametrize("norm", ["h1", "l2"])
@pytest.mark.parametrize(("method", "output"), [("mlmc", "difference"), ("pmlmc", "detail")])
def test_a_multilevel_field_and_its_errors(method, output, norm):
    problem, counts = darcy_of(**PHYSICS), [90, 41, 13]
    estimate = estimate_of({"method": method, "samples": counts, "norm": norm}, **PHYSICS)
    terms = [on_level_3(problem, 90, 1, "fine")]
    terms += [
        on_level_3(problem, n, level, output, coupled=True, projection="h1")
        for level, n in ((2, 41), (3, 13))
    ]

    variances = [variance_in(norm, rows, problem.mesh(3)) for rows in terms]
    np.testing.assert_allclose(estimate.mean, sum(rows.mean(axis=0) for rows in terms), atol=1e-13)
    np.testing.assert_allclose(
        estimate.standard_error**2,
        sum(rows.var(axis=0, ddof=1) / len(rows) for rows in terms),
        atol=1e-15,
    )
    np.testing.assert_allclose([level["variance"] for level in estimate.levels], variances)
    assert estimate.sampling_error**2 == pytest.approx(np.sum(np.divide(variances, counts)))


def test_the_pressures_variance_telescopes():
    problem, estimate = darcy_of(**PHYSICS), estimate_of({"samples": [90, 41, 13]}, **PHYSICS)
    expected = on_level_3(problem, 90, 1, "fine").var(axis=0, ddof=1)
    for level, count in (2, 41), (3, 13):
        for sign, output in (1, "fine"), (-1, "coarse"):
            expected += sign * on_level_3(problem, count, level, output, coupled=True).var(
                axis=0, ddof=1
            )
    np.testing.assert_allclose(estimate.variance, np.maximum(expected, 0), atol=1e-14)


def test_a_probe_between_nodes_gets_its_mean_variance_and_interval():
    problem, point = darcy_of(**PHYSICS), [0.37, 0.58]
    estimate = estimate_of(
        {"method": "mc", "level": 3, "samples": 30, "quantity": {"pressure_at": point}}, **PHYSICS
    )
    probe = oracles.basis_on(problem.mesh(3)).probes(np.array(point)[:, None])
    values = (probe @ on_level_3(problem, 30, 3, "fine").T)[0]
    assert (estimate.value, estimate.variance) == pytest.approx((values.mean(), values.var(ddof=1)))
    assert estimate.confidence_interval == pytest.approx(
        list(stats.ttest_1samp(values, 0).confidence_interval())
    )


def test_a_scalar_gets_its_kurtosis():
    estimate = estimate_of(
        {"method": "mc", "samples": 300, "quantity": "effective_conductivity"}, **PHYSICS
    )
    values = oracles.samples(darcy_of(**PHYSICS), 300)[1]["fine"][:, -2]
    assert estimate.levels[0]["kurtosis"] == pytest.approx(stats.kurtosis(values, fisher=False))


def test_the_sobol_error_is_the_spread_of_the_scramblings():
    problem = darcy_of(**PHYSICS)
    estimate = estimate_of(
        {"method": "mc", "level": 3, "samples": 100, "sampling": "sobol"}, **PHYSICS
    )
    means = on_level_3(problem, 128, 3, "fine", stream="sobol").reshape(8, 16, -1).mean(axis=0)
    assert estimate.sampling_error**2 == pytest.approx(
        variance_in("h1", means, problem.mesh(3)) / 16
    )
    assert "rounded up" in estimate.warnings[0]


@pytest.mark.parametrize("sampling", ["random", "sobol"])
@pytest.mark.parametrize("projection", ["h1", "nodal"])
def test_with_every_sample_coupled_the_corrected_method_is_mlmc(projection, sampling):
    shared = {"samples": [128, 64], "sampling": sampling, "projection": projection}
    mlmc = estimate_of(shared, **PHYSICS)
    corrected = estimate_of(
        shared | {"method": "pmlmc-corrected", "coupled_samples": 64}, **PHYSICS
    )
    for name in "mean", "standard_error", "variance", "rmse":
        np.testing.assert_allclose(getattr(corrected, name), getattr(mlmc, name), atol=1e-9)


def test_what_was_not_measured_is_unknown():
    single, projected = (
        estimate_of(goal, **PHYSICS)
        for goal in ({"method": "mc", "samples": 1}, {"method": "pmlmc", "samples": [9, 9]})
    )
    assert single.sampling_error is single.discretisation_bias is single.converged is None
    assert projected.projection_bias is projected.rmse is None


@pytest.mark.parametrize(
    "goal",
    [
        {"samples": [3000, 500]},
        {"method": "pmlmc-corrected", "tolerance": 0.03},
        {"tolerance": 0.02, "sampling": "sobol"},
    ],
)
def test_the_chunk_size_changes_only_the_rounding(goal):
    usual, other = estimate_of(goal, **PHYSICS), estimate_of(goal, chunk_size=173, **PHYSICS)
    for name in "mean", "variance", "rmse":
        np.testing.assert_allclose(getattr(other, name), getattr(usual, name), rtol=0, atol=1e-12)


def test_noise_in_the_steps_never_makes_a_spread_vanish():
    """The finer level is normal with variance 1, and the coarser has three times that."""
    model = Formula(lambda level, x: x[:, 0] + (level == 1) * np.sqrt(2) * x[:, 1])
    request = Request(method="mlmc", sampling="random", samples=(25, 25), level=2)
    outcomes = (
        run(LiveSource(Ensemble(model, seed)), Entry(model, "it", 0), request) for seed in range(40)
    )
    assert min(each.terms.outcomes()["standard_deviation"] for each in outcomes) > 0.3
