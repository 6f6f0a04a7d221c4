"""The Python interface, as a notebook uses it."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass

import pmlmc
from tests.studies import DATA, aquifer, study_of
from tests.workflow.runs import SMALL, finished_chunks

GOALS = {
    "coarse": {"samples": 20},
    "fine": {"samples": [20, 10, 5]},
    "k": {"quantity": "effective_conductivity", "tolerance": 0.05},
}


@pytest.fixture(scope="module")
def results():
    study = pmlmc.load_study(SMALL | {"estimates": GOALS})
    return {name: pmlmc.estimate(study, name) for name in GOALS}


def test_a_dictionary_is_read_as_its_file_would_be(monkeypatch):
    monkeypatch.chdir(DATA)
    settings = aquifer(variance=np.float32(0.5), correlation_length=np.array([100, 50]))
    settings |= {"mesh": {"file": Path("aquifer.msh")}, "seed": np.int64(3)}
    given = pmlmc.load_study(settings)
    written = study_of(**aquifer(variance=0.5, correlation_length=[100, 50]), seed=3)
    others = {"folder": True, "settings": {"mesh"}}
    assert given.model_dump(exclude=others) == written.model_dump(exclude=others)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"field": {"variance": -1}}, "^the study: field.variance: must be"),
        ({"field": {"variance": print}}, "may hold only numbers"),
        ([], "or a dictionary"),
    ],
)
def test_a_bad_dictionary_is_refused(given, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        pmlmc.load_study(given)


def test_a_result_prints_its_answer_and_gives_its_levels(results):
    k = pickle.loads(pickle.dumps(results["k"]))
    assert "k: The mean effective conductivity is" in repr(k)
    assert len(repr(results["fine"]).splitlines()) < 8
    assert k.to_frame()["mean"].sum() == pytest.approx(k.value)


def test_a_result_plots_itself(results):
    assert results["fine"].plot()._repr_png_().startswith(b"\x89PNG")
    assert len(results["k"].plot().axes) == 4
    with pytest.raises(pmlmc.PmlmcError, match="no figure 'mean'"):
        results["k"].plot("mean")


def test_the_distance_is_scikit_fems(results):
    coarse, fine = results["coarse"], results["fine"]
    below, above = (
        skfem.Basis(skfem.MeshTri(each.points[:, :2].T, each.cells.T), skfem.ElementTriP1())
        for each in (coarse, fine)
    )
    change = fine.mean - below.probes(above.doflocs) @ coarse.mean
    l2, energy = (change @ form.assemble(above) @ change for form in (mass, laplace))
    assert coarse.distance(fine) == pytest.approx(np.sqrt(l2 + energy))
    assert fine.distance(coarse, norm="l2") == pytest.approx(np.sqrt(l2))
    assert fine.distance(coarse, norm="max") == pytest.approx(abs(change).max())


def test_there_is_no_distance_to_a_scalar_or_to_another_mesh(results):
    study = pmlmc.load_study(SMALL | {"mesh": {"size": 1 / 3}, "estimates": GOALS})
    for other, message in (
        (results["k"], "of fields"),
        (pmlmc.estimate(study, "coarse"), "one mesh"),
    ):
        with pytest.raises(pmlmc.PmlmcError, match=message):
            results["fine"].distance(other)


def test_on_request_the_workflow_solves_and_keeps_one_estimates_samples(
    results, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    goals = GOALS | {"unasked": {"sampling": "sobol", "samples": 32}}
    study = pmlmc.load_study(SMALL | {"estimates": goals})
    assert pmlmc.estimate(study, "k", cores=2).value == results["k"].value
    chunks = finished_chunks(tmp_path)
    assert chunks and not any("sobol" in str(path) for path in chunks)
    assert pmlmc.estimate(study, "k", cache=True).value == results["k"].value
    assert finished_chunks(tmp_path) == chunks
    assert [path.name for path in Path("results").iterdir()] == ["cache"]
