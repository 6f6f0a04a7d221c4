"""Options that only look leave an edited study's old results exactly as they are."""

import json
import re
import shutil
import subprocess
import sys

import pytest

from tests.studies import ROOT, write_study
from tests.workflow.runs import SMALL, SNAKEFILE, clean_numbers, numbers, pmlmc, snakemake

# Each with its arguments.
LOOKING = """
    help, version, dry-run, touch, lint, print-compilation, list-rules, list-target-rules, dag,
    rulegraph, filegraph, d3dag, summary, detailed-summary, unlock, list-changes code,
    list-input-changes, list-params-changes, list-untracked, list-conda-envs, cleanup-shadow,
    cleanup-metadata results/study/report.html, delete-temp-output, conda-cleanup-envs,
    conda-create-envs-only, container-cleanup-images, containerize,
    generate-unit-tests, archive out.tar, report out.html, delete-all-output --dry-run
"""
# Snakemake itself may refuse these: it has no metadata, no git repository and so on.
MAY_REFUSE = {"cleanup-metadata", "archive", "generate-unit-tests"}

# These only say how to do what another option, or a run, does. Snakemake 9.27 ignores --export-cwl,
# and runs the workflow.
SETTINGS = """
    profile workflow-profile cache snakefile cores jobs local-cores resources set-threads
    max-threads set-resources set-scatter set-resource-scopes default-resources preemptible-rules
    preemptible-retries configfile config replace-workflow-config envvars directory keep-going
    rerun-triggers force executor forceall forcerun consider-ancient prioritize batch until
    omit-from rerun-incomplete shadow-prefix strict-dag-evaluation scheduler conda-base-path
    no-subworkflows precommand groups group-components report-after-run report-stylesheet
    report-metadata reporter draft-notebook edit-notebook notebook-listen skip-script-cleanup
    keep-incomplete drop-metadata printshellcmds debug-dag nocolor quiet verbose force-use-threads
    allow-ambiguity nolock ignore-incomplete max-inventory-time trust-io-cache
    max-checksum-file-size latency-wait wait-for-free-local-storage wait-for-files
    wait-for-files-file runtime-source-cache-path queue-input-wait-time omit-flags notemp all-temp
    unneeded-temp-files keep-storage-local-copies not-retrieve-storage
    target-files-omit-workdir-adjustment allowed-rules max-jobs-per-timespan
    max-status-checks-per-second seconds-between-status-checks retries wrapper-prefix
    default-storage-provider default-storage-prefix local-storage-prefix
    remote-job-local-storage-prefix shared-fs-usage scheduler-greediness scheduler-subsample
    no-hooks debug runtime-profile local-groupid attempt show-failed-logs logger job-deploy-sources
    benchmark-extended persistence-backend persistence-backend-db-url container-image
    immediate-submit jobscript jobname software-deployment-method use-conda
    conda-not-block-search-path-envvars conda-prefix conda-cleanup-pkgs conda-frontend
    use-apptainer apptainer-prefix apptainer-args use-envmodules deploy-sources target-jobs mode
    scheduler-solver-path max-jobs-per-second export-cwl
"""
LOOKS = {look.split()[0]: f"--{look.strip()}".split() for look in LOOKING.split(",")}

_DRIVER = """
import json, sys
from pathlib import Path
from tests.workflow.forks import finish
from tests.workflow.test_looking import snapshot
folder = Path(sys.argv[1])
before, ends = snapshot(folder), []
for words in json.loads(sys.argv[2]):
    ends.append([*finish(folder, words, folder / "output"), snapshot(folder) == before])
print(json.dumps(ends))
"""


def is_empty_log(path):
    return "logs" in path.parts and (path.is_dir() or not path.stat().st_size)


def snapshot(folder):
    """Return every file and folder, but for the empty logs that `--touch` leaves."""
    paths = (path for path in (folder / "results").rglob("*") if not is_empty_log(path))
    return {path.relative_to(folder): path.is_file() and path.read_bytes() for path in paths}


def write(folder, seed):
    goals = {"given": {"samples": [50, 9]}, "planned": {"tolerance": 0.2, "max_level": 3}}
    return write_study(folder / "study.yaml", **SMALL, seed=seed, estimates=goals)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    write(folder := tmp_path_factory.mktemp("finished"), seed=1)
    pmlmc(folder, "run")
    return folder


@pytest.fixture
def edited(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    write(tmp_path, seed=2)
    return tmp_path


def test_every_option_of_snakemake_is_known_to_look_or_not(tmp_path):
    text = snakemake(tmp_path, "--help").output.split(" plugin settings:")[0]
    options = [re.findall(r"--([\w-]+)", line) for line in re.findall(r"^  (-.*)", text, re.M)]
    assert len(options) > 100
    new = [names for names in options if not {*LOOKS, *SETTINGS.split()} & {*names}]
    assert not new, "add each to LOOKING, or to SETTINGS if it does nothing by itself"


def test_looking_changes_nothing(edited):
    start = ["snakemake", "-s", str(SNAKEFILE), "-c1", "--config", "studies=study.yaml"]
    commands = json.dumps([[*start, *words] for words in LOOKS.values()])
    driver = [sys.executable, "-c", _DRIVER, edited, commands]
    ends = json.loads(subprocess.run(driver, cwd=ROOT, stdout=subprocess.PIPE, check=True).stdout)
    outputs = {}
    for name, (status, outputs[name], is_unchanged) in zip(LOOKS, ends, strict=True):
        assert is_unchanged, name
        assert name in MAY_REFUSE or (status, "Traceback" in outputs[name]) == (0, False), outputs[
            name
        ]
    (report,) = (line for line in outputs["summary"].splitlines() if "report.html" in line)
    assert report.endswith("update pending")

    pmlmc(edited, "run", "estimates")  # and `--touch` has passed nothing off as current
    assert numbers(edited) == clean_numbers(edited / "study.yaml")
    assert not (edited / "results/study/report.html").exists()


def test_until_makes_what_it_names_and_keeps_what_it_does_not_replace(edited):
    old = numbers(edited)
    run = pmlmc(edited, "run", "--until", "sample_chunk")
    assert set(run.jobs) == {"sample_chunk", "plan_round"}
    assert numbers(edited) == old
    assert "from before the study or its samples changed" in run.output
    assert "Report:" not in run.output

    run = pmlmc(edited, "run", "--until", "aggregate_estimate")
    assert (run.jobs["aggregate_estimate"], run.jobs["write_tables"], run.chunks) == (2, 0, [])
    assert numbers(edited) == clean_numbers(edited / "study.yaml")

    (mesh,) = edited.glob("results/cache/meshes/*/level2.npz")
    mesh.unlink()
    assert set(pmlmc(edited, "run", "--until", "refine_mesh").jobs) == {
        "refine_mesh",
        "cached_meshes",
    }
    assert mesh.exists()


def test_delete_all_output_leaves_no_result(finished, tmp_path):
    shutil.copytree(finished, tmp_path, dirs_exist_ok=True)
    pmlmc(tmp_path, "run", "--delete-all-output")
    left = {path.name for path, content in snapshot(tmp_path).items() if content}
    assert {name for name in left if not name.endswith(".log")} == set()
