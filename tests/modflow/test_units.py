"""Tables are converted to the units of the model's files, which a study may not contradict."""

import shutil

import pytest

import pmlmc
from tests.modflow.models import FIELD, study
from tests.modflow.test_inputs import edit


def test_tables_are_converted_to_the_models_units(tmp_path, steady):
    (tmp_path / "t.csv").write_text("x (ft),y (ft),layer,T (m2/s),b (ft)\n1000,500,2,0.001,10")
    (tmp_path / "h.csv").write_text("x (km),y (km),layer,head (ft)\n0.36,0.24,2,80")
    field = FIELD | {"measurements": {"file": "t.csv", "thickness": "b"}}
    observations = {"heads": "h.csv", "head_error": 0.1}
    given = study(tmp_path, {}, simulation=steady, field=field, observations=observations)
    (row,), (head,) = given.measurements, given.heads
    assert (*row.at, row.conductivity) == pytest.approx((304.8, 152.4, 2, 86.4 / 3.048))
    assert (*head.at, head.head, head.error) == pytest.approx((360, 240, 2, 24.384, 0.1))


def test_files_that_state_only_a_time_still_count(tmp_path, steady):
    shutil.copytree(steady, tmp_path / "model")
    edit(tmp_path / "model" / "site.dis", "meters", "unknown")
    with pytest.raises(pmlmc.PmlmcError, match=r"units\.time: the model's TDIS file says d"):
        study(tmp_path, {}, units={"length": "m", "time": "s"})
    (tmp_path / "k.csv").write_text("x,y,layer,K (m/s)\n360,240,1,1e-4")
    given = study(tmp_path, {}, field=FIELD | {"measurements": "k.csv"})
    assert given.measurements[0].conductivity == pytest.approx(8.64)


def test_a_studys_units_must_be_the_models(tmp_path, steady):
    study(tmp_path, {}, simulation=steady, units={"length": "metres", "time": "days"})
    with pytest.raises(pmlmc.PmlmcError, match=r"units\.length: the model's DIS file says m"):
        study(tmp_path, {}, simulation=steady, units={"length": "ft", "time": "d"})
