"""Nothing of the user's is replaced: no other study's results, and no file of their own."""

import json
import os
import pty
import shutil
from pathlib import Path

import numpy as np
import pytest

from pmlmc import PmlmcError, load_study
from pmlmc.cache.stored import keys_of
from pmlmc.jobs.listing import EXAMPLES, study_path, study_paths
from pmlmc.jobs.ownership import StudyFolder, owner_of
from pmlmc.jobs.products import REPORT, TABLES, Products
from pmlmc.jobs.reserved import log_names, result_names
from pmlmc.storage.archive import Archive
from pmlmc.storage.files import Damaged
from tests.studies import ROOT, example, write_study
from tests.workflow.runs import SMALL, SNAKEFILE, clean_numbers, numbers, pmlmc, snakemake
from tests.workflow.test_hosts import HOST, QUICKLY
from tests.workflow.test_looking import snapshot

GOALS = {"a": {"samples": 9}}


@pytest.fixture(autouse=True)
def in_a_project(tmp_path, monkeypatch):
    (tmp_path / "project").mkdir()
    monkeypatch.chdir(tmp_path / "project")


def put(name, content="mine"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_text(content)
    return Path(name)


def study(name="study.yaml", **settings):
    return write_study(put(name), **SMALL, estimates=GOALS, **settings)


def folder_of(path):
    return StudyFolder(path, keys_of(load_study(path)))


def products_of(path):
    return Products(keys_of(load_study(path)))


def pretend_run(path):
    """Do what the rules do to the study's folder, with no samples."""
    folder_of(path).take_over()
    products_of(path).write({REPORT: f"of {path}"}, [])


def run(*words, **options):
    return pmlmc(Path.cwd(), *words, **options)


def test_a_name_means_the_users_study_before_the_example():
    assert study_path("growth") == EXAMPLES / "growth.yaml"
    own = study("growth.yml")
    assert study_paths("growth") == {"growth": own}
    run("init", "copy/it.yaml", "--example", "growth")
    assert "growth.py" in Path("copy/it.yaml").read_text()
    study("growth.yaml")
    with pytest.raises(PmlmcError, match=r"may be growth\.yaml or growth\.yml"):
        study_path("growth")


def test_names_that_differ_only_in_case_cannot_run_together():
    with pytest.raises(PmlmcError, match="would share"):
        study_paths([study("north/site.yaml"), study("south/Site.yaml")])


def test_an_example_gives_way_to_the_users_study_but_never_replaces_it():
    bundled = EXAMPLES / "quick.yaml"
    pretend_run(bundled)
    pretend_run(own := study("site/quick.yaml"))
    assert list(Path("results").iterdir()) == [Path("results/quick")]
    own.unlink()
    with pytest.raises(PmlmcError, match=r"results of site/quick\.yaml, which the example"):
        folder_of(bundled).check()


def test_a_folder_knows_its_study_in_a_copy_of_the_project(monkeypatch):
    pretend_run(north := study("north/study.yaml"))
    south = study("south/study.yaml", seed=1)
    monkeypatch.chdir(shutil.copytree(".", "../deeper/copy"))
    folder_of(north.absolute()).check()
    with pytest.raises(PmlmcError, match=r"of north/study\.yaml, which south/study\.yaml would"):
        folder_of(south).check()


def test_results_whose_study_is_gone_are_kept_aside():
    pretend_run(north := study("north/study.yaml"))
    north.unlink()
    pretend_run(south := study("south/study.yaml", seed=1))
    assert Path("results/study-earlier-1/report.html").read_text() == f"of {north}"
    assert owner_of("study") == south
    pretend_run(study(south, seed=2))
    assert not Path("results/study-earlier-2").exists()


@pytest.mark.parametrize(
    "name",
    [
        "report.html",
        "tables/estimates.csv",
        "figures/mean-a.png",
        "logs/tables.log",
        ".report/tables/mine.csv",
    ],
)
def test_a_file_in_the_way_is_named(name):
    put(f"results/study/{name}")
    with pytest.raises(PmlmcError, match=f"results/study/{name}: pmlmc did not write"):
        folder_of(study()).check()


def test_a_result_that_the_user_changed_is_theirs():
    pretend_run(study())
    put("results/study/report.html", "with my notes")
    with pytest.raises(PmlmcError, match=r"report\.html: pmlmc did not write"):
        folder_of(study(seed=1)).take_over()


def test_a_job_refuses_a_file_that_was_not_foreseen():
    mine = put("results/study/tables/new.csv")
    with pytest.raises(PmlmcError, match=r"new\.csv: pmlmc did not write"):
        products_of(study()).write({TABLES: "{}", "tables/new.csv": ""}, [])
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("step", ["replace", "unlink"])
def test_a_stop_at_any_step_leaves_no_file_that_passes_for_the_users(step, monkeypatch):
    names = TABLES, "tables/rates.csv", "tables/rates.tex"
    act = getattr(Path, step)

    def act_and_check(*arguments, **options):
        act(*arguments, **options)
        assert not first.foreign(names)

    first = products_of(study())
    monkeypatch.setattr(Path, step, act_and_check)
    first.write(dict.fromkeys(names, "first"), [])
    first.write(dict.fromkeys(names, "forced"), [])
    first.rewrite("tables/rates.csv", "alone")
    products_of(study(seed=1)).remove_stale()
    assert not list(Path("results").rglob("*.json"))


def test_every_file_of_a_run_is_foreseen(quick):
    folder, keys = quick[0] / "results/quick", keys_of(example("quick"))
    written = {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}
    visible = {name for name in written if not name.startswith(".")}
    assert visible <= {*result_names(keys), *log_names(keys)}


def test_an_archive_at_a_cache_files_path_is_not_removed_as_damaged():
    np.savez(path := put("results/cache/eigenpairs/0123456789abcdef.npz"), mine=[1])
    with pytest.raises(Damaged) as caught:
        Archive(path)
    assert "move it" in caught.value.remove()
    assert path.exists()


def test_a_study_of_the_same_name_is_refused_before_any_work():
    pretend_run(study("north/study.yaml"))
    south, before = study("south/study.yaml", seed=1), snapshot(Path.cwd())
    for options in [], ["--delete-all-output"]:
        (line,) = run("run", south, *options, fails=True).output.splitlines()[-1:]
        assert "north/study.yaml, which south/study.yaml would replace; rename" in line
    assert snapshot(Path.cwd()) == before


@pytest.mark.slow
def test_a_moved_study_keeps_its_results_and_its_claim():
    run("run", study("north/study.yaml"), "estimates", "-d", "out")
    Path("north").rename("east")
    before = snapshot(Path("out"))
    run("run", "east/study.yaml", "estimates", "-d", "out", "--dry-run")
    assert snapshot(Path("out")) == before
    assert not run("run", "east/study.yaml", "estimates", "-d", "out").jobs["aggregate_estimate"]
    south = study("south/study.yaml", seed=1)
    assert "east/study.yaml" in run("run", south, "-d", "out", fails=True).output
    run("run", "east/study.yaml", "-d", "out", "--delete-all-output")
    run("run", south, "estimates", "-d", "out")
    assert numbers(Path("out")) == clean_numbers(south)


@pytest.mark.slow
def test_a_module_is_refused_too_but_not_for_its_hosts_config():
    pretend_run(north := study("north/study.yaml"))
    put("Snakefile", HOST.replace('{"studies"', '{**config, "studies"'))
    study(seed=1)
    words = *QUICKLY, "--config", "variance=3"
    assert "would replace" in snakemake(Path.cwd(), *words, fails=True).output
    assert not Path("results/cache/samples").exists()
    north.unlink()
    assert snakemake(Path.cwd(), *words).jobs["mine"] == 1


def test_no_rule_takes_a_file_of_the_users_for_its_output():
    mine = put("results/study/tables/mine.csv")
    refused = run("run", study(), mine, "--delete-all-output", fails=True)
    assert "no rule makes the user's own mine.csv" in refused.output
    assert mine.read_text() == "mine"


@pytest.mark.slow
def test_the_users_files_outlast_every_removal():
    run("run", study(), "tables")
    (chunk,) = Path("results/cache/samples").rglob("*.npz")
    names = """
        study/tables/mine.csv study/figures/mine.png study/logs/mine.log study/.notes.draft
        study/.receipts/mine.checked cache/eigenpairs/mine.npz cache/jobs/mine.txt
        cache/jobs/20240101/mine.npz
    """
    mine = [put(f"results/{name}") for name in names.split()]
    mine += [put(chunk.with_name(name)) for name in ("0-9 copy.npz", "failed-runs")]
    chunk.write_text("damaged")
    assert "was damaged" in run("run", "tables", "--forcerun", "aggregate_estimate").output
    run("run", study(seed=1), "tables")
    assert "Removed 1 files" in run("prune").output
    run("run", "--delete-all-output")
    assert {path.read_text() for path in mine} == {"mine"}


@pytest.mark.slow
def test_prune_asks_before_an_unlisted_study_loses_samples():
    run("run", study("a.yaml"), study("b.yaml", seed=1), "estimates")
    assert "Removed 0 files" in run("prune").output
    keyboard, terminal = pty.openpty()
    os.write(keyboard, b"\ny\n")
    declined = run("prune", "a", stdin=terminal, fails=True).output
    assert "results/b are not listed" in declined
    assert "nothing was removed" in declined
    assert "Removed 1 files" in run("prune", "a", stdin=terminal).output


def test_a_folder_that_names_no_study_is_taken_up_and_loses_nothing():
    shutil.copytree(ROOT / "tests/data/format-1-whole-field/results", "results")
    earlier = {path: path.read_bytes() for path in Path("results/study").glob("[!.]*/*")}
    put("results/study/logs/tables.log", "a failure")
    assert "move to results/study-earlier-1" in run("run", study(), "estimates").output
    kept = {path.read_bytes() for path in Path("results").glob("study*/[!.]*/*")}
    assert {*earlier.values(), b"a failure"} <= kept
    assert numbers(Path.cwd()) == clean_numbers("study.yaml")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--config variance=3", "set `variance` in the study"),
        ("--config=variance=3 --config studies=b", "set `variance` in the study"),
        ("--configfile more.yaml", "set `variance` in the study"),
        ("a.yaml --config studies=b", "name them all after"),
        ("a.yaml --configfile list.yaml", "name them all after"),
    ],
)
def test_no_key_of_the_config_is_ignored(words, message):
    put("more.yaml", "variance: 3")
    put("list.yaml", "studies: [b]")
    (line,) = run("run", *words.split(), fails=True).output.splitlines()
    assert message in line


def test_plain_snakemake_refuses_such_a_key_too():
    words = "-s", SNAKEFILE, "-c1", "--config", "studies=quick", "variance=3"
    assert "set `variance` in the study" in snakemake(Path.cwd(), *words, fails=True).output


def test_a_renamed_well_is_renamed_in_every_result():
    for name in "old", "new":
        study(flow={"wells": [{"at": [0.5, 0.5], "rate": -1, "name": f"{name}-well"}]})
        done = run("run", "tables")
    assert not done.chunks
    estimate = Path("results/study/estimates/a.json").read_text()
    assert "old-well" not in estimate
    assert "new-well" in [row["name"] for row in json.loads(estimate)["water_budget"]]
    assert "new-well" in Path("results/study/tables/water-budget.csv").read_text()
