"""The fit against the textbook formula, evaluated densely and minimised without derivatives."""

import math

import numpy as np
import pytest
import yaml
from scipy.optimize import minimize

import pmlmc
from pmlmc.cli.main import main
from pmlmc.field.covariance import Covariance
from pmlmc.field.reml import checks
from pmlmc.field.reml.likelihood import CovarianceFamily, Data, Likelihood
from tests.studies import DATA

EXPONENTIAL = Covariance("exponential", (0.15,))


def made_up(covariance, count, dimension=2, error=0.3, seed=0):
    """Values of mean -7 and variance 2 in the unit box."""
    rng = np.random.default_rng(seed)
    points = rng.random((count, dimension))
    matrix = 2 * covariance(points[:, None] - points) + np.diag(np.full(count, error) ** 2)
    return points, -7 + np.linalg.cholesky(matrix) @ rng.standard_normal(count)


def table_of(folder, points, values, **more):
    names = [*"xyz"[: points.shape[1]], "k", *more]
    columns = np.column_stack([points, np.exp(values), *more.values()])
    np.savetxt(path := folder / "made-up.csv", columns, delimiter=",", header=",".join(names))
    return path


def deviance(points, values, covariance, variance, error):
    """-2 ln of the density of the differences from the first value, which have no mean."""
    noise = np.diag(np.full(len(values), error) ** 2)
    differences = np.eye(len(values))[1:] - np.eye(len(values))[0]
    matrix = differences @ (variance * covariance(points[:, None] - points) + noise) @ differences.T
    contrasts = differences @ values
    return np.linalg.slogdet(matrix)[1] + contrasts @ np.linalg.solve(matrix, contrasts)


def least(function, start):
    return minimize(function, start, method="Nelder-Mead", options={"xatol": 1e-4, "fatol": 1e-6})


@pytest.mark.parametrize(
    ("profile", "smoothness", "dimension"),
    [("exponential", 0, 1), ("exponential", 0, 3), ("gaussian", 0, 2), ("matern", 1.2, 2)],
)
def test_the_fit_and_an_interval(profile, smoothness, dimension, tmp_path):
    def covariance(length):
        return Covariance(profile, (length,), smoothness=smoothness)

    def of(variance, length, error):
        return deviance(points, values, covariance(length), variance, error)

    points, values = made_up(covariance(0.2), 60, dimension, 0.5)
    options = {"covariance": profile, "smoothness": smoothness or None, "axes": "xyz"[:dimension]}
    fit = pmlmc.fit(table_of(tmp_path, points, values), **options)
    best = least(lambda x: of(*np.exp(x[:2]), x[2]), [0.7, -1.6, 0.5])
    found = fit.variance, fit.correlation_length, fit.measurement_error
    assert found == pytest.approx([*np.exp(best.x[:2]), abs(best.x[2])], rel=5e-3, abs=2e-3)
    shortest = fit.intervals["correlation_length"][0]
    if shortest:
        profiled = least(lambda x: of(math.exp(x[0]), shortest, x[1]), [0.5, 0.3])
        assert profiled.fun - best.fun == pytest.approx(3.84, abs=0.15)
    assert shortest or dimension == 3  # 60 points are too few to fill a cube


def test_anisotropy_is_found_as_a_study_means_it(tmp_path):
    truth = Covariance("exponential", (0.6, 0.15, 0.05), rotation=120)
    table = table_of(tmp_path, *made_up(truth, 250, 3, 0.1))
    fit = pmlmc.fit(table, z="z", anisotropic=True)
    assert fit.rotation == pytest.approx(120, abs=15)
    for length, (low, high) in zip(truth.lengths, fit.intervals["correlation_length"], strict=True):
        assert length / 4 < low < length < high


def test_rows_keep_their_own_errors(tmp_path):
    errors = np.linspace(0.1, 1, 60)
    points, values = made_up(EXPONENTIAL, 60, error=errors)
    fit = pmlmc.fit(table_of(tmp_path, points, values, error=errors))

    def of(x):
        return deviance(
            points, values, Covariance("exponential", (np.exp(x[1]),)), np.exp(x[0]), errors
        )

    expected = np.exp(least(of, [0.7, -2]).x)
    assert (fit.variance, fit.correlation_length) == pytest.approx(expected, rel=5e-3)
    assert fit.measurement_error == 0


def test_the_approximations_for_large_tables_are_close():
    data = Data(*made_up(EXPONENTIAL, 700), np.full(700, np.nan))
    family, truth = (
        CovarianceFamily("exponential", 0, 2, False),
        np.array([-7, 0.7, 0.09, math.log(0.15)]),
    )
    exact, near = (Likelihood(family, data, metric, lambda: None) for metric in (None, truth))
    other = truth + np.array([0.5, 0, 0.05, 0.4])
    rises = [each.deviance(other) - each.deviance(truth) for each in (exact, near)]
    assert rises[0] > 5
    assert rises[1] == pytest.approx(rises[0], rel=0.05)
    whole, local = (checks.left_out(family, data, truth, is_exact) for is_exact in (True, False))
    np.testing.assert_allclose(local.predicted, whole.predicted, atol=0.05)
    lags = data.points[:, None] - data.points
    matrix = math.exp(0.7) * EXPONENTIAL(lags) + 0.09 * np.eye(700)
    first = -7 + matrix[0, 1:] @ np.linalg.solve(matrix[1:, 1:], data.values[1:] + 7)
    assert whole.predicted[0] == pytest.approx(first)


@pytest.mark.parametrize(("length", "warned"), [(1e-4, True), (30, True), (0.08, False)])
def test_a_length_that_the_data_cannot_fix(length, warned, tmp_path):
    table = table_of(tmp_path, *made_up(Covariance("exponential", (length,)), 150, error=0.02))
    assert ("cannot fix the correlation length" in str(pmlmc.fit(table))) == warned


def test_the_printed_block_pastes_into_a_study(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("sys.argv", ["pmlmc", "fit", str(DATA / "wells.csv"), "--no-data", "-1e3"])
    assert main() == 0
    printed = capsys.readouterr()
    assert "100%" in printed.err
    assert (tmp_path / "wells-fit.png").read_bytes().startswith(b"\x89PNG")
    fit = pmlmc.fit(DATA / "wells.csv", no_data=-1000)
    assert yaml.safe_load(printed.out) == {
        "units": {"length": "m", "time": "d"},
        "field": fit.field,
    }
    assert "# mean_error: 2 " in printed.out and fit.mean_error > np.ptp(fit.intervals["mean"])
    mesh = "mesh: {box: [[412000, 5630000], [416000, 5633000]], size: 500}\n"
    (tmp_path / "study.yaml").write_text(printed.out + mesh)
    study = pmlmc.load_study("study.yaml")
    assert len(study.measurements) == 60
    assert study.settings.field.variance == pytest.approx(fit.variance, rel=1e-4)


@pytest.mark.parametrize(
    ("rows", "options", "expected"),
    [
        (4, {}, "at least 5"),
        (9, {"covariance": "spherical"}, "covariance: unknown value"),
        (9, {"smoothness": 2}, "matern covariance only"),
        (9, {"conductivty": "k"}, "did you mean 'conductivity'"),
        (9, {"axes": "xyz"}, "no column is clearly z"),
        (9, {"figure": "a.doc"}, "must end in"),
    ],
)
def test_refusals(rows, options, expected, tmp_path):
    with pytest.raises(pmlmc.PmlmcError, match=expected):
        pmlmc.fit(table_of(tmp_path, *made_up(EXPONENTIAL, rows)), **options)
