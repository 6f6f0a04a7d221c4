"""The field on a model's cells has the stated covariance, and honours the boreholes."""

import numpy as np
import pytest
import yaml

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.posterior.predictor import as_rows, padded
from tests.modflow.models import FIELD, study


def law_of(study):
    """Return the cells, and the mean and covariance of ln(K / the model's K), by unit normals."""
    problem = problem_of(study)
    inputs, sample = problem.model.inputs(1), FactorSampler(problem.prepared)
    fields = np.log(as_rows(sample(padded(np.eye(inputs + 1, inputs)))))
    changes = fields[:inputs] - fields[inputs]
    return problem.prepared.grid, fields[inputs], changes.T @ changes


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


def test_a_fit_is_of_the_ratio_to_the_models_k_and_serves_a_study(tmp_path, steady):
    """The ratios are made up, and the expected mean is from a dense solve."""
    generator = np.random.default_rng(2)
    centres = np.array([(100 * j + 50, 550 - 100 * i) for i, j in np.ndindex(6, 8)], float)
    prior = np.kron(np.eye(2), exponential(centres, 250))
    ratios = 0.7 + np.linalg.cholesky(prior) @ generator.standard_normal(96)
    feet = np.repeat([5, 8], 48) * np.exp(ratios) * 20 / 0.3048**2  # the model's K, times 20 m
    rows = np.column_stack([np.tile(centres + 20, (2, 1)), np.repeat([1, 2], 48), feet])
    np.savetxt(tmp_path / "t.csv", rows, delimiter=",", header="x,y,layer,T (ft2/d)", comments="")
    fit = pmlmc.fit(tmp_path / "t.csv", modflow=steady, thickness=20)

    fitted = fit.variance * np.kron(np.eye(2), 2 * exponential(centres, fit.correlation_length))
    weights = np.linalg.solve(fitted + fit.measurement_error**2 * np.eye(96), np.ones(96))
    assert fit.mean == pytest.approx(weights @ ratios / weights.sum(), abs=1e-4)
    for key, truth in {"mean": 0.7, "variance": 0.5, "correlation_length": 250}.items():
        assert fit.intervals[key][0] < truth < fit.intervals[key][1]
    pasted = study(tmp_path, {}, simulation=steady, **yaml.safe_load(str(fit)))
    assert law_of(pasted)[1] == pytest.approx(ratios, abs=3 * fit.measurement_error + 1e-6)


def test_a_column_of_layers_is_never_taken_for_heights_or_counted_from_0(tmp_path, steady):
    def with_rows(rows, **keys):
        (tmp_path / "t.csv").write_text(f"x,y,layer,T\n{rows}")
        field = FIELD | {"measurements": {"file": "t.csv", **keys}}
        return study(tmp_path, {}, simulation=steady, field=field)

    with pytest.raises(pmlmc.PmlmcError, match="thickness: THICKNESS") as refusal:
        with_rows("50,550,1,20")
    assert "z:" not in str(refusal.value)
    given = with_rows("50,550,1,20", z="layer", layer="layer", thickness=2)
    assert given.modflow.borehole_cells == (0,)
    with pytest.raises(pmlmc.PmlmcError, match="line 3: there is no layer 0; layers count from 1"):
        with_rows("50,550,1,20\n150,550,0,20", thickness=2)


def test_the_field_measures_distance_in_the_norm_that_is_given(tmp_path, steady):
    field = FIELD | {"layers": "same", "norm": 1}
    grid, _, covariance = law_of(study(tmp_path, {}, simulation=steady, field=field))
    points = grid.points()[:, :2]
    assert covariance == pytest.approx(0.5 * np.exp(-abs(points[:, None] - points).sum(2) / 250))
