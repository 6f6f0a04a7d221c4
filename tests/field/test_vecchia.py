import numpy as np
import pytest

from pmlmc.field.covariance import Covariance
from pmlmc.field.vecchia.factor import factorise
from pmlmc.field.vecchia.sampler import correlation_error, multiply, multiply_transposed


def test_graded_points_get_the_covariance():
    points = np.random.default_rng(0).standard_normal((1600, 2)) ** 3
    covariance = Covariance("exponential", (3.0, 1.0), rotation=30)
    factor = factorise(covariance, points)
    columns = multiply(factor, np.eye(len(points)))
    assert multiply_transposed(factor, np.eye(8, len(points), 1400)) == pytest.approx(
        columns.T[1400:1408]
    )
    columns = columns[:, factor.rank]
    errors = abs(columns.T @ columns - covariance.between(points, points))
    assert 0 < correlation_error(factor, covariance, points) <= errors.max() < 0.04
    assert np.sqrt(np.mean(errors**2)) < 0.002


def test_a_smooth_field_on_a_grid():
    points, covariance = (
        np.indices((60, 30)).reshape(2, -1).T * 1.0,
        Covariance("gaussian", (6.0, 6.0)),
    )
    assert correlation_error(factorise(covariance, points), covariance, points) < 0.02
