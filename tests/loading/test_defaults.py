"""What a study gets for the keys that it leaves out."""

import math

import gstools
import numpy as np
import pytest

import pmlmc
from tests.readers.tables import written
from tests.studies import estimate_of, study_of

GIVEN = {"variance": 0.7, "correlation_length": 0.2}


def test_the_whole_field_is_sampled():
    """With an inflow of 1, u(1) is the integral of 1 / k. A thousand modes would give 2.23."""
    found = estimate_of(
        {"quantity": {"head_at": [1]}, "tolerance": 0.03},
        mesh={"shape": "interval", "size": 1 / 256},
        field={"correlation_length": 0.001, "variance": 2},
        flow={"boundaries": {"left": {"head": 0}, "right": {"inflow": 1}}},
    )
    assert found.converged
    assert found.value == pytest.approx(math.e, abs=0.06)


def test_the_exponential_covariance_is_isotropic():
    """The value is from two finite-volume codes. With `norm: 1` it is 1.770."""
    found = estimate_of(
        {"method": "auto", "quantity": "effective_conductivity", "tolerance": 0.03},
        mesh={"size": 1 / 16},
        field={"correlation_length": [0.2, 0.02], "variance": 2},
    )
    assert found.converged
    assert found.value == pytest.approx(1.998, abs=0.06)


def test_a_missing_mean_is_ordinary_krigings(tmp_path):
    """Six of the ten boreholes form a cluster of high values, which a plain average overrates."""
    generator = np.random.default_rng(0)
    places = np.vstack([generator.random((4, 2)), 0.5 + 0.02 * generator.random((6, 2))])
    values = np.repeat([3.0, 6.0], [4, 6]) + 0.1 * generator.standard_normal(10)
    rows = "".join(f"{x},{y},{math.exp(v)}\n" for (x, y), v in zip(places, values, strict=True))
    table = str(written(tmp_path, "x,y,transmissivity\n" + rows))
    study = study_of(field=GIVEN | {"measurements": table, "measurement_error": 0.3})
    model = gstools.Exponential(dim=2, var=0.7, len_scale=0.2, nugget=0.09)
    expected = gstools.krige.Ordinary(model, places.T, values).get_mean()
    assert study.settings.field.mean == pytest.approx(expected, abs=1e-4)
    assert expected < values.mean() - 0.5
    assert f"as {study.settings.field.mean}" in study.notices[-1]


@pytest.mark.parametrize(("keys", "flow"), [({}, 100), ({"mean": None}, 100), ({"mean": 0}, 1)])
def test_far_from_the_boreholes_k_is_theirs_unless_a_mean_is_given(keys, flow, tmp_path):
    table = str(written(tmp_path, "x,y,transmissivity\n0.001,0.001,50\n0.999,0.999,200"))
    field = {"variance": 0, "correlation_length": 0.001, "modes": 1, "measurements": table}
    found = estimate_of({"quantity": {"outflow": "right"}, "samples": 2}, field=field | keys)
    assert found.value == pytest.approx(flow, rel=1e-4)


@pytest.mark.parametrize("missing", GIVEN)
def test_boreholes_need_a_variance_and_a_length(missing, tmp_path):
    table = str(written(tmp_path, "x,y,transmissivity\n0.1,0.1,50\n0.9,0.9,200"))
    with pytest.raises(pmlmc.PmlmcError, match=f"`{missing}` too; `pmlmc fit .*holes.csv`"):
        study_of(field=GIVEN | {missing: None, "measurements": table})


def test_a_mean_far_outside_the_boreholes_own_values_is_refused(tmp_path):
    """A very smooth field through a sharp peak has to come from far below."""
    table = str(written(tmp_path, "x,y,transmissivity\n0.4,0.5,10\n0.5,0.5,20\n0.6,0.5,10"))
    field = {"covariance": "gaussian", "variance": 1, "correlation_length": 0.6}
    with pytest.raises(pmlmc.PmlmcError, match=r"far outside their own 2\.3 to 3"):
        study_of(field=field | {"measurements": table})
