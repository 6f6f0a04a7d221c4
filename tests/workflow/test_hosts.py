"""The workflow inside a user's own, and under a user's own profile."""

import os
import shutil
import subprocess
import time

import pytest
import yaml

from tests.studies import DATA, ROOT, aquifer, write_study
from tests.workflow.runs import (
    SMALL,
    SNAKEFILE,
    clean_numbers,
    numbers,
    pmlmc,
    snakemake,
    solved_twice,
)

HOST = f"""
rule mine:
    input: "results/study/estimates/a.json"
    output: "copy.json"
    shell: "cp {{input}} {{output}}"

module flow:
    snakefile: {str(SNAKEFILE)!r}
    config: {{"studies": ["study.yaml"]}}

use rule * from flow as flow_*
"""
QUICKLY = "-c2", "--force-use-threads"


def write(folder, tolerance):
    goals = {"a": {"tolerance": tolerance, "max_level": 3}}
    return write_study(folder / "study.yaml", **SMALL, estimates=goals)


def module(name, study, snakefile=SNAKEFILE):
    return f"""
module {name}:
    snakefile: {str(snakefile)!r}
    config: {{"studies": [{study!r}]}}

use rule * from {name} as {name}_*
"""


def test_as_a_module(tmp_path):
    (tmp_path / "Snakefile").write_text(HOST)
    for tolerance in 0.2, 0.1:
        study = write(tmp_path, tolerance)
        assert snakemake(tmp_path, *QUICKLY).jobs["mine"] == 1
        assert numbers(tmp_path) == clean_numbers(study)
        assert f'"tolerance": {tolerance}' in (tmp_path / "copy.json").read_text()
    assert not snakemake(tmp_path, *QUICKLY).jobs


@pytest.mark.slow
def test_neither_a_deleted_mesh_nor_a_future_date_costs_a_host_samples(tmp_path):
    (tmp_path / "Snakefile").write_text(HOST)
    study = write(tmp_path, 0.2)
    snakemake(tmp_path, *QUICKLY)
    (meshes := tmp_path / "results/cache/meshes").rename(tmp_path / "meshes")
    assert not snakemake(tmp_path, *QUICKLY).chunks
    (tmp_path / "meshes").rename(meshes)
    for path in (tmp_path / "results").rglob("*"):
        os.utime(path, (time.time() + 9000, time.time() + 9000))
    (tmp_path / "results/study/estimates/a.json").unlink()
    (tmp_path / "copy.json").unlink()
    assert snakemake(tmp_path, *QUICKLY).jobs["flow_sample_chunk"] == 0
    assert numbers(tmp_path) == clean_numbers(study)


@pytest.mark.slow
def test_two_modules_share_samples_with_jobs_in_processes_of_their_own(tmp_path):
    wanted = [f"results/{name}/estimates/a.json" for name in ("one", "two")]
    rules = f"rule both:\n    input: {wanted}\n"
    (tmp_path / "Snakefile").write_text(rules + module("a", "one.yaml") + module("b", "two.yaml"))
    for name, count in ("one", 25), ("two", 50):
        write_study(tmp_path / f"{name}.yaml", **SMALL, estimates={"a": {"samples": count}})
    run = snakemake(tmp_path, "-c2")
    assert run.jobs["a_build_mesh"] + run.jobs["b_build_mesh"] == 1
    assert not solved_twice(tmp_path)
    for name in "one", "two":
        assert numbers(tmp_path, name) == clean_numbers(tmp_path / f"{name}.yaml")
    assert not snakemake(tmp_path, "-c2").jobs


def test_the_hosts_rules_may_make_the_study_and_its_mesh(tmp_path):
    makers = """
rule make_study:
    input: "draft.yaml"
    output: "study.yaml"
    shell: "cp {input} {output}"

rule make_mesh:
    input: "draft.msh"
    output: "made.msh"
    shell: "cp {input} {output}"
"""
    (tmp_path / "Snakefile").write_text(HOST + makers)
    settings = aquifer("made.msh", variance=1) | {"estimates": {"a": {"samples": 9}}}
    (tmp_path / "draft.yaml").write_text(yaml.safe_dump(settings))
    for mesh in DATA / "aquifer.msh", ROOT / "tests/data/aquifer-quads.msh":
        shutil.copyfile(mesh, tmp_path / "draft.msh")
        assert snakemake(tmp_path, *QUICKLY).jobs["mine"] == 1
        assert numbers(tmp_path) == clean_numbers(tmp_path / "study.yaml")


@pytest.mark.slow
def test_a_host_sees_an_edit_that_left_no_newer_file(tmp_path):
    (tmp_path / "Snakefile").write_text(HOST)
    write(tmp_path, 0.3)
    pmlmc(tmp_path, "run", "estimates")
    for tolerance in 0.2, 0.1:  # first with no frozen study, and then with an outdated one
        os.utime(study := write(tmp_path, tolerance), (1e9, 1e9))
        snakemake(tmp_path, *QUICKLY, "--rerun-triggers", "mtime")
        assert numbers(tmp_path) == clean_numbers(study)

    shutil.copytree(
        tmp_path, moved := tmp_path / "moved", ignore=shutil.ignore_patterns(".snakemake")
    )
    assert not snakemake(moved, *QUICKLY).jobs
    write_study(study, mesh={"file": "mistyped.msh"})
    assert "study.yaml has changed" in snakemake(tmp_path, *QUICKLY, fails=True).output


@pytest.mark.slow
def test_a_module_from_a_git_url(tmp_path):
    shutil.copytree(ROOT / "workflow", (origin := tmp_path / "origin") / "workflow")
    shutil.copy(SNAKEFILE, origin)
    author = "-c", "user.name=test", "-c", "user.email=test@example.org"
    for words in ["init"], ["add", "."], [*author, "commit", "-m", "Workflow"], ["tag", "v1"]:
        subprocess.run(["git", *words], cwd=origin, check=True, capture_output=True)
    url = f"git+file://{origin}/Snakefile@v1"
    (tmp_path / "Snakefile").write_text(module("flow", "study.yaml", url))
    study = write(tmp_path, 0.2)
    snakemake(tmp_path, "results/study/report.html", *QUICKLY)
    assert numbers(tmp_path) == clean_numbers(study)


def test_beside_the_users_own_workflow_profile(tmp_path):
    for name in "default", "other":
        (tmp_path / "profiles" / name).mkdir(parents=True)
        (tmp_path / "profiles" / name / "config.yaml").write_text("default-resources: [mine=7]\n")
    study = write(tmp_path, 0.2)
    assert "mine=7" in pmlmc(tmp_path, "run", "estimates").log
    assert not pmlmc(tmp_path, "run", "estimates", "--workflow-profile", "other").jobs
    assert numbers(tmp_path) == clean_numbers(study)
