"""The folders of a MODFLOW model's realisations."""

import csv
import shutil
import subprocess

import numpy as np
import pytest

import pmlmc
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.runs import ModflowRunner
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.modflow import changed as c
from tests.modflow.models import MF6, POINT, aquifer, flopy, runs, study, study_file
from tests.workflow import runs as commands

HEAD = {"head": runs({"head_at": POINT})}
ENTRIES = {
    "rain": {"input": "rch.recharge", "factor": 2},
    "bed": {"input": "river.cond", "factor": 4, "each": "boundname"},
}


def run_in(folder, files=None):
    """Run plain MODFLOW in a folder, and return the last head at POINT."""
    folder.mkdir(exist_ok=True)
    for name, content in (files or {}).items():
        (folder / name).write_bytes(content)
    assert b"Normal termination" in subprocess.run([MF6], cwd=folder, capture_output=True).stdout
    return flopy.utils.HeadFile(folder / "site.hds").get_data()[0, 3, 3]


def test_a_realisation_has_the_models_own_outputs_and_its_rows_numbers(tmp_path):
    outside = tmp_path / "outside"
    outside.mkdir()

    def change(model):
        observed = {str(outside / "gauge.csv"): [("north", "riv", "north")]}
        model.get_package("river").obs.initialize(
            filename="river.obs", digits=12, continuous=observed
        )
        model.oc.budget_filerecord = str(outside / "site.cbc")

    aquifer(tmp_path / "model", transient=True, change=change)
    goals = HEAD | {"flow": runs({"outflow": "north"}), "map": runs("head")}
    given = study(tmp_path, goals, uncertain=ENTRIES, realisations={"count": 2})
    row, files = problem_of(given).realiser()(1)
    assert list(row) == ["sample", "rain", "bed.north", "bed.south", "head", "flow", "modflow_run"]
    assert run_in(tmp_path / "copy", files) == row["head"]
    gauge = np.loadtxt(tmp_path / "copy" / "gauge.csv", delimiter=",", skiprows=1)
    assert -gauge[-1, 1] == pytest.approx(row["flow"], rel=1e-10)
    assert (tmp_path / "copy" / "site.cbc").exists() and not list(outside.iterdir())
    assert "site.riv" not in files
    model = flopy.mf6.MFSimulation.load(sim_ws=tmp_path / "copy", verbosity_level=0).get_model()
    conductances = model.get_package("river").stress_period_data.get_data(0)["cond"]
    assert conductances[[0, -1]] == pytest.approx([40 * row["bed.north"], 40 * row["bed.south"]])


def test_a_retried_realisation_gets_the_settings_that_converged(tmp_path, steady, monkeypatch):
    problem = problem_of(study(tmp_path, HEAD, simulation=steady, realisations={"count": 1}))
    attempt = ModflowRunner._try
    outcomes = [False, False, True, False, False, False]
    monkeypatch.setattr(ModflowRunner, "_try", lambda *own: (outcomes.pop(0), attempt(*own)[1]))
    row, files = problem.realiser()(0)
    assert row["modflow_run"] == "retried" and b"DBD" in files["sim.ims"]
    assert run_in(tmp_path / "copy", files) == row["head"]
    assert problem.realiser()(0)[0] == {"sample": 0, "head": None, "modflow_run": "failed"}


def test_with_observations_they_follow_modflows_posterior(tmp_path):
    """The stand-in lacks the lake's bed, so only MODFLOW's own weights can inform that."""

    def change(model):
        c.lakes(model, c.unchanged)

    def add_cells(model):
        model.cell = lambda *cell: cell
        change(model)

    aquifer(tmp_path / "model", change=add_cells)
    keys = {"field": {"variance": 0}, "realisations": {"count": 12}}
    keys["uncertain"] = {"bed": {"input": "tarn.bedleak", "variance": 0.25}}
    prior = problem_of(study(tmp_path, HEAD, **keys))
    ensemble = prior.ensemble(prior.recording(prior.study.settings.estimates["head"]))
    heads = Sampler(ensemble, Series("sobol", 2)).summary(0, 64).values["fine"][:, 0]
    measured, error = float(np.quantile(heads, 0.85)), float(heads.std() / 2)
    weights = np.exp(-(((heads - measured) / error) ** 2) / 2)
    (tmp_path / "heads.csv").write_text(f"x,y,layer,head\n350,250,1,{measured}\n")
    data = {"observations": {"heads": "heads.csv", "head_error": error}}
    realise = problem_of(study(tmp_path, HEAD, **keys, **data)).realiser()
    drawn = [realise(n)[0]["head"] for n in range(12)]
    assert len(set(drawn)) == 12
    assert np.mean(drawn) == pytest.approx(np.average(heads, weights=weights), abs=0.8 * error)
    assert np.mean(drawn) > heads.mean() + 0.8 * error


def test_two_columns_of_one_name_are_refused(tmp_path, steady):
    with pytest.raises(pmlmc.PmlmcError, match="two columns 'rain'"):
        study(
            tmp_path,
            {"rain": HEAD["head"]},
            simulation=steady,
            uncertain=ENTRIES,
            realisations={"count": 1},
        )


def test_they_count_towards_max_runs(tmp_path, steady):
    keys = {"simulation": steady, "modflow": {"max_runs": 10}}
    with pytest.raises(pmlmc.PmlmcError, match="the `realisations` take 11 runs"):
        study(tmp_path, HEAD, realisations={"count": 9}, **keys)
    goal = {"a": {"method": "auto", "quantity": {"head_at": POINT}, "tolerance": 1}}
    result = pmlmc.estimate(study(tmp_path, goal, realisations={"count": 6}, **keys), "a")
    assert result.modflow_runs + result.scout_runs == 4


@pytest.mark.slow
def test_reruns_and_pruning_treat_them_as_other_outputs(tmp_path):
    aquifer(tmp_path / "model")
    results = tmp_path / "results" / "study"
    folders = results / "realisations"

    def run(count, factor=2):
        entries = ENTRIES | {"rain": ENTRIES["rain"] | {"factor": factor}}
        site = study_file(tmp_path, HEAD, uncertain=entries, realisations={"count": count})
        made = commands.pmlmc(tmp_path, "run", site).jobs.get("write_realisation", 0)
        with (results / "tables" / "realisations.csv").open() as table:
            rows = list(csv.DictReader(table))
        assert len(rows) == len(list(folders.iterdir())) == count
        for row in rows:
            shutil.rmtree(tmp_path / "copy", ignore_errors=True)
            shutil.copytree(folders / f"sample{row['sample']}", tmp_path / "copy")
            assert run_in(tmp_path / "copy") == float(row["head"])
        return made

    assert (run(2), run(3), run(2)) == (2, 1, 0)
    commands.pmlmc(tmp_path, "prune", "study.yaml")
    run_in(folders / "sample0")
    (folders / "sample1" / "pmlmc.k").unlink()
    assert (run(2), run(2, factor=3)) == (1, 2)
    assert (folders / "sample0" / "site.hds").exists()
    control = tmp_path / "model" / "site.oc"
    control.write_text(control.read_text().replace("site.cbc", "flows.cbc"))
    assert run(2, factor=3) == 2
