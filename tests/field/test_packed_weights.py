import numpy as np
import pytest

from pmlmc.field import grids
from pmlmc.field.karhunen_loeve.evaluation import grid_sum
from tests.oracles import as_rows
from tests.studies import darcy_of


@pytest.mark.parametrize("field", [{"modes": 300}, {"modes": 40, "covariance": "gaussian"}])
def test_packed_weights_give_the_modes_at_the_points(field, monkeypatch):
    monkeypatch.setattr(grids, "_PACKS_FROM", 1000)
    expansion, generator = darcy_of(field=field).preprocessor.spectrum, np.random.default_rng(0)
    points, normals = generator.random((5000, 2)), generator.normal(size=(8, field["modes"]))
    (values,) = grid_sum(expansion, 1.0, [points])(normals)
    exact = normals @ expansion.scaled_modes(points).T
    np.testing.assert_allclose(as_rows(values), exact, rtol=0, atol=2e-9)
