"""The commands, on a MODFLOW model."""

import json
import os
import runpy
import shutil
import subprocess
import time
from pathlib import Path

import meshio
import psutil
import pytest
import rasterio

import pmlmc
from pmlmc.cache.stored import keys_of
from tests.modflow import models
from tests.modflow.test_estimates import FAILS, HEAD, ONE_IN_FOUR
from tests.studies import DATA, ROOT, example
from tests.test_docs import blocks
from tests.workflow import runs


def test_the_example_is_what_its_script_builds(tmp_path):
    runpy.run_path(ROOT / "config" / "models" / "valley.py")["build"](tmp_path)
    for shipped in (DATA / "valley").iterdir():
        assert (tmp_path / shipped.name).read_text().split() == shipped.read_text().split()


def test_the_tutorial_builds_up_the_example(tmp_path):
    shutil.copytree(DATA / "valley", tmp_path / "valley")
    realisations = "realisations: {count: 3}\n"  # which stand between two lists of estimates
    text = blocks("modflow-tutorial.md", "yaml").replace(realisations, "") + realisations
    (tmp_path / "site.yaml").write_text(text)
    site, shipped = pmlmc.load_study(tmp_path / "site.yaml"), example("valley")
    assert keys_of(site).samples == keys_of(shipped).samples
    assert site.settings.estimates == shipped.settings.estimates


@pytest.mark.slow
def test_from_init_to_the_report(tmp_path, steady):
    runs.pmlmc(tmp_path, "init", "site.yaml", "--modflow", steady)
    site = tmp_path / "site.yaml"
    site.write_text(site.read_text().replace("# crs", "crs"))
    assert "MODFLOW" in runs.pmlmc(tmp_path, "check", site).output
    run = runs.pmlmc(tmp_path, "run", site)
    assert run.chunks and not run.jobs["prepare_modflow"]  # which `check` has done
    results, given = tmp_path / "results" / "site", pmlmc.load_study(site)
    for name in "head", "flow":
        stored = json.loads((results / "estimates" / f"{name}.json").read_text())
        assert (stored["value"], stored["converged"]) == (pmlmc.estimate(given, name).value, True)
    cells = meshio.read(results / "estimates" / "heads.vtu")
    with rasterio.open(results / "maps" / "heads-mean.tif") as raster:
        assert next(raster.sample([models.POINT])) == pytest.approx(cells.cell_data["mean"][0][27])
    assert "MODFLOW runs" in (results / "report.html").read_text()
    runs.pmlmc(tmp_path, "prune", site)
    assert not runs.pmlmc(tmp_path, "run", site).chunks


@pytest.mark.slow
def test_a_killed_run_leaves_nothing_behind_and_goes_on(tmp_path, steady):
    hang, pid, scratch = tmp_path / "hang", tmp_path / "pid", tmp_path / "scratch"
    script = f"[ -e {hang} ] && echo $$ > {pid} && sleep 100\nif {ONE_IN_FOUR}; then {FAILS}; fi"
    program = models.wrapper(tmp_path, script)
    asked = {"head": models.runs(HEAD, 8)}
    path = models.study_file(tmp_path, asked, simulation=steady, modflow=program, seed=1)
    hang.touch()
    scratch.mkdir()
    environment = os.environ | {"TMPDIR": str(scratch)}
    with subprocess.Popen([*runs.PMLMC, "run"], cwd=tmp_path, env=environment) as run:
        while not (pid.exists() and pid.read_text()):
            assert run.poll() is None
            time.sleep(0.1)
        started = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert int(pid.read_text()) in [each.pid for each in started]
    alive = psutil.wait_procs(started, timeout=5)[1]
    assert [each for each in alive if each.status() != psutil.STATUS_ZOMBIE] == []
    assert not list(scratch.glob("pmlmc-modflow-*"))

    hang.unlink()
    output = runs.pmlmc(tmp_path, "run", "estimates").output
    stored, clean = runs.numbers(tmp_path)["head"], pmlmc.estimate(pmlmc.load_study(path), "head")
    assert (stored["value"], stored["failed_runs"]) == (clean.value, clean.failed_runs)
    kept = Path(tmp_path, output.partition("listing files are in ")[2].split()[0].rstrip("."))
    assert len(list(kept.glob("*/site.lst"))) == clean.failed_runs > 0
