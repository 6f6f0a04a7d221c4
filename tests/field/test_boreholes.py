import gstools
import numpy as np
import pytest

from pmlmc.errors import PmlmcError
from pmlmc.field.boreholes.convolution import covariance_convolution
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.field.covariance import Covariance
from tests.field.laws import law_of_ln_k
from tests.oracles import as_rows
from tests.studies import darcy_of

MODELS = {
    "exponential": ({"norm": 2}, gstools.Exponential, {"len_scale": [0.6, 0.4]}),
    "matern": (
        {"smoothness": 1.5},
        gstools.Matern,
        {"len_scale": np.divide([0.6, 0.4], 2**0.5), "nu": 1.5},
    ),
    "gaussian": ({}, gstools.Gaussian, {"len_scale": np.multiply([0.6, 0.4], np.pi**0.5 / 2)}),
}


@pytest.mark.parametrize("spread", [0, 0.7], ids=["inside", "outside too"])
@pytest.mark.parametrize(
    ("covariance", "modes", "error", "slack"),
    [
        ("exponential", "all", 0.0, 0.03),
        ("matern", "all", 0.3, 0.002),
        ("gaussian", "all", 0.0, 0.003),
        ("gaussian", 100, 0.0, 0.003),
        pytest.param("matern", 1000, 0.0, 0.005, marks=pytest.mark.slow),
    ],
)
def test_conditioning_matches_the_kriging_of_gstools(
    covariance, modes, error, slack, spread, tmp_path
):
    generator = np.random.default_rng(5)
    places = generator.uniform(-spread, 1 + spread, (30 if spread else 10, 2))
    values = generator.normal(-7, 1, len(places))
    table = tmp_path / "made-up.csv"
    np.savetxt(
        table, np.c_[places, np.exp(values)], "%.17g", ",", header="x,y,conductivity", comments=""
    )
    keys, kind, options = MODELS[covariance]
    field = {"covariance": covariance, "modes": modes, "correlation_length": [0.6, 0.4]}
    field |= {"rotation": 25, "variance": 2, "mean": -7, "measurement_error": error}
    model = darcy_of(mesh={"size": 1 / 32}, field=field | keys | {"measurements": str(table)})

    chosen = slice(None, None, 7)
    mean, rows = law_of_ln_k(model, [1], chosen)
    theirs = kind(dim=2, var=2.0, angles=np.radians(25), **options)
    their_mean, their_variance = gstools.krige.Simple(
        theirs, places.T, values, mean=-7, cond_err=np.full(len(places), error**2)
    )(model.mesh(1).centroids[chosen].T)
    np.testing.assert_allclose(mean, their_mean, atol=1e-7)
    misses = np.sum(rows**2, axis=0) - their_variance
    assert np.sqrt(np.mean(misses**2)) < 2 * slack
    assert abs(misses.mean()) < slack / 2


@pytest.mark.parametrize(
    ("covariance", "slack"),
    [
        (Covariance("exponential", (0.2,), norm=1), 1e-4),
        (Covariance("exponential", (0.2, 0.1), rotation=30), 4e-3),
        (Covariance("exponential", (0.2, 0.1), norm=1, rotation=30), 1e-9),
        (Covariance("exponential", (0.2, 0.1), norm=1.5), 1e-9),
        (Covariance("gaussian", (0.2, 0.1)), 2e-3),
        (Covariance("exponential", (0.3, 0.3, 0.2)), 1e-2),
        (Covariance("exponential", (0.3, 0.3, 0.2), norm=1), 1e-9),
    ],
)
def test_kriging_by_grid_matches_kriging_by_matrix(covariance, slack):
    generator, dimension = np.random.default_rng(0), len(covariance.lengths)
    places = np.vstack([generator.uniform(-0.2, 1.1, (600, dimension)), [1e4] * dimension])
    points = generator.random((500, dimension))
    kriging = Kriging(covariance, 1.0, places, np.zeros(601), np.full(601, 0.1))
    root = np.linalg.cholesky(covariance.between(places, places) + 0.01 * np.eye(601))
    misfits = generator.normal(size=(8, 601)) @ root.T
    by_grid = covariance_convolution(covariance, places, points)(kriging.solve(misfits.copy()))
    np.testing.assert_allclose(as_rows(by_grid), misfits @ kriging.weights(points).T, atol=slack)


def test_boreholes_beyond_all_reach_spread_nothing():
    for norm in (1, 2):
        covariance, points = Covariance("exponential", (0.1, 0.1), norm), np.eye(2)
        assert not covariance_convolution(covariance, points + 100, points)(np.ones((8, 2))).any()


def test_a_large_table_that_is_too_dense_for_its_covariance_is_refused():
    places = np.random.default_rng(0).random((1500, 2))
    exact = Kriging(Covariance("gaussian", (0.2, 0.2)), 1.0, places, *np.zeros((2, 1500)))
    for use in (exact.check, lambda: exact.weights(places[:1])):
        with pytest.raises(PmlmcError, match="too close together"):
            use()
    Kriging(Covariance("exponential", (0.2, 0.2)), 1.0, places, *np.zeros((2, 1500))).check()
