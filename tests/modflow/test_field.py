"""The field on a model's cells has the stated covariance, and honours the boreholes."""

import numpy as np
import pytest

import pmlmc
from pmlmc.loading.load import problem_of
from pmlmc.models.modflow.conductivity import ConductivitySampler
from pmlmc.models.posterior.predictor import as_rows, padded
from tests.modflow.models import FIELD, study


def law_of(study):
    """Return the cells, and the mean and covariance of ln(K / the model's K), by unit normals."""
    problem = problem_of(study)
    inputs, sample = problem.model.inputs(1), ConductivitySampler(study, problem.prepared())
    fields = np.log(as_rows(sample(padded(np.eye(inputs + 1, inputs)))))
    changes = fields[:inputs] - fields[inputs]
    return problem.prepared().grid, fields[inputs], changes.T @ changes


def exponential(points, lengths):
    return 0.5 * np.exp(-np.linalg.norm((points[:, None] - points) / lengths, axis=2))


@pytest.mark.parametrize("layers", ["same", "volume"])
def test_the_layers_share_what_is_asked(tmp_path, steady, layers):
    lengths = [250, 100, 20][: 3 if layers == "volume" else 2]
    field = FIELD | {"layers": layers, "correlation_length": lengths, "mean": 0.3}
    grid, mean, covariance = law_of(study(tmp_path, {}, simulation=steady, field=field))
    assert mean == pytest.approx(0.3)
    assert covariance == pytest.approx(exponential(grid.points()[:, : len(lengths)], lengths))


def test_boreholes_krige_the_residual_in_their_cells(tmp_path, steady):
    rows = "x,y,layer,T,b,error\n360,240,1,200,20,0\n50,550,2,8,4,0.3\n9000,0,1,1,1,0\n"
    (tmp_path / "wells.csv").write_text(rows)
    field = FIELD | {"mean_error": 0.4, "measurements": "wells.csv"}
    with pytest.raises(pmlmc.PmlmcError, match=r"transmissivity.*thickness"):
        study(tmp_path, {}, simulation=steady, field=field)
    field["measurements"] = {"file": "wells.csv", "thickness": "b"}
    with pytest.raises(pmlmc.PmlmcError, match=r"`variance` too; `pmlmc fit"):
        study(tmp_path, {}, simulation=steady, field=field | {"variance": None})
    given = study(tmp_path, {}, simulation=steady, field=field)
    grid, mean, covariance = law_of(given)
    prior = exponential(grid.points()[:, :2], 250) * (grid.layers[:, None] == grid.layers) + 0.16
    cells = [27, 48]
    gain = prior[:, cells] @ np.linalg.inv(prior[np.ix_(cells, cells)] + np.diag([0, 0.09]))
    assert mean == pytest.approx(gain @ np.log([10 / 5, 2 / 8]))
    assert covariance == pytest.approx(prior - gain @ prior[cells], abs=1e-9)
    assert "1 of 3 boreholes lie in no active cell" in " ".join(given.notices)
