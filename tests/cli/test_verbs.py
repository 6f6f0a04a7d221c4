import re
import subprocess
import sys

import pmlmc as package
from pmlmc.cli import forecast
from pmlmc.models.kinds import problem_of
from tests.studies import ROOT, study_of, write_study
from tests.workflow.runs import SMALL, clean_numbers, numbers, pmlmc


def test_version(tmp_path):
    assert pmlmc(tmp_path, "--version").output == f"pmlmc {package.__version__}\n"


def test_init_writes_a_valid_study_and_overwrites_nothing(tmp_path):
    pmlmc(tmp_path, "init")
    pmlmc(tmp_path, "init", "site/own.yaml", "--example", "aquifer")
    pmlmc(tmp_path, "init", "--example", "growth")
    studies = "study.yaml", "site/own.yaml", "growth.yaml"
    assert pmlmc(tmp_path, "check", *studies, "--no-pilot").output.count("is valid") == 3
    assert "exists already" in pmlmc(tmp_path, "init", fails=True).output


def test_check_counts_the_chunks_that_a_run_has(tmp_path):
    chunks = int(pmlmc(tmp_path, "check", "paper-2d").output.split("Planned ahead: ")[1].split()[0])
    listed = re.findall(r"level\d[\w-]+/\d+-\d+", pmlmc(tmp_path, "run", "paper-2d", "-n").output)
    assert chunks == len(set(listed))
    assert not (tmp_path / "results").exists()


def test_check_forecasts_a_run_from_a_small_part_of_it(tmp_path, monkeypatch):
    monkeypatch.setattr(forecast, "_PILOT_SECONDS", 0.02)
    goal = {"quantity": "effective_conductivity", "tolerance": 0.004}
    study = study_of(**SMALL, estimates={"a": goal})
    (row,) = forecast.forecasts(problem_of(study), [study.settings.estimates["a"]])
    levels = package.estimate(study, "a").levels
    assert "pilot" not in row["outlook"]
    assert abs(row["finest_level"] - levels[-1]["level"]) <= 1
    assert 0.5 < row["samples"] / sum(level["samples"] for level in levels) < 2


def test_check_warns_ahead_of_the_run(tmp_path):
    flow, goal = {"wells": [{"at": [0.5, 0.5], "rate": -1}]}, {"tolerance": 0.1, "norm": "h1"}
    write_study(tmp_path / "study.yaml", flow=flow, estimates={"a": goal, "b": goal})
    assert pmlmc(tmp_path, "check", "--no-pilot", "study.yaml").output.count("Use norm: l2") == 1


def test_a_bad_study_gets_one_line_from_every_entrance(tmp_path):
    write_study(tmp_path / "bad.yaml", field={"varience": 1})
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        ROOT / "Snakefile",
        "-c1",
        "--config",
        "studies=quick,bad.yaml",
    ]
    outputs = [pmlmc(tmp_path, verb, "bad.yaml", fails=True).output for verb in ("check", "run")]
    for output in [
        *outputs,
        subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stderr,
    ]:
        assert output.splitlines()[-1].endswith(
            "field.varience: unknown key; did you mean 'variance'?"
        )
    assert not (tmp_path / "results").exists()


def test_prune_keeps_all_that_the_listed_studies_need(tmp_path):
    kept = write_study(
        tmp_path / "study.yaml", **SMALL, chunk_size=400, estimates={"a": {"tolerance": 0.2}}
    )
    other = write_study(tmp_path / "other.yaml", **SMALL, seed=1, estimates={"a": {"samples": 9}})
    pmlmc(tmp_path, "run", kept, other, "estimates")
    before = pmlmc(tmp_path, "cache").output
    assert "Would remove 1 file" in pmlmc(tmp_path, "prune", kept, "--dry-run").output
    assert pmlmc(tmp_path, "cache").output == before
    pmlmc(tmp_path, "prune", kept)

    for path in tmp_path.glob("results/*/estimates/a.json"):
        path.unlink()
    assert pmlmc(tmp_path, "run", kept, other, "estimates").chunks == ["level1-random/0-9"]
    assert numbers(tmp_path) == clean_numbers(kept)
