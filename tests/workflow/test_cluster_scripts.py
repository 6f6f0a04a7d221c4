"""The profiles against stand-in commands, for what the real schedulers of the tests lack."""

import shutil

import pytest
import yaml
from snakemake.cli import parse_args

from tests.workflow.runs import SMALL, clean_numbers, numbers, pmlmc
from tests.workflow.schedulers import PROFILE, Scripts

OPEN_PBS, TORQUE = "echo pbs_version = 23.06.06", "echo Version: 6.1.2 >&2"


def site(folder, **commands):
    """Scripts whose PATH has these commands and no real scheduler. Each notes its arguments."""
    (tools := folder / "bin").mkdir()
    needed = "awk cat date dirname env grep id ln mkdir mktemp mv readlink rm sed sh tail head"
    needed += " basename ls printf sleep touch xargs"
    for tool in needed.split():
        (tools / tool).symlink_to(shutil.which(tool))
    for name, body in commands.items():
        (tools / name).write_text(f'#!/bin/sh\nprintf "%s\\n" "$@" >>{name}.words\n{body}\n')
        (tools / name).chmod(0o755)
    return Scripts(folder, PATH=str(tools), PMLMC_SCHEDULER="", SGE_ROOT="")


def words(folder, command):
    return (folder / f"{command}.words").read_text().splitlines()


@pytest.mark.parametrize(
    ("state", "verdict"),
    [
        ("COMPLETED", "success"),
        ("CANCELLED by 1000", "failed"),
        ("OUT_OF_MEMORY", "failed"),
        ("TIMEOUT", "failed"),
    ],
)
def test_accounting_tells_how_a_forgotten_job_ended(state, verdict, tmp_path):
    scripts = site(tmp_path, sbatch="echo 7", squeue="", sacct=f"echo '7|{state}'")
    told, message = scripts.status(scripts.submit())
    assert told == verdict and (state in message) == (verdict == "failed")


@pytest.mark.parametrize("sacct", ["echo storage is disabled >&2; exit 1", "", "echo '7|RUNNING'"])
def test_a_lost_job_has_failed_whatever_the_accounts_lack(sacct, tmp_path):
    scripts = site(tmp_path, sbatch="echo 7", squeue="echo '77|RUNNING|None|a'", sacct=sacct)
    assert scripts.status(scripts.submit())[0] == "failed"


def test_a_silent_scheduler_has_not_lost_the_job(tmp_path):
    scripts = site(tmp_path, sbatch="echo 7", squeue="exit 1")
    assert scripts.status(scripts.submit())[0] == "running"


def test_one_listing_serves_many_jobs_but_never_condemns_a_newer_one(tmp_path):
    scripts = site(tmp_path, sbatch="echo 1", squeue="cat jobs")
    scripts.submit()
    for queued, listings in (("123", 1), ("1234", 2)):
        (tmp_path / "jobs").write_text("".join(f"{job}|PENDING|Priority|a\n" for job in queued))
        assert {scripts.call("status.sh", job).stdout for job in queued} == {"running\n"}
        assert words(tmp_path, "squeue").count("--all") == listings


def test_a_reused_id_does_not_inherit_the_old_job_s_end(tmp_path):
    sbatch = 'for script; do :; done; [ -e ran ] || sh "$script"; : >ran; echo 7'
    scripts = site(tmp_path, sbatch=sbatch, squeue="echo '7|PENDING|Priority|a'")
    assert [scripts.status(scripts.submit())[0] for _ in range(2)] == ["success", "running"]


def test_slurm_gets_the_resources_of_snakemake_s_plugin(tmp_path):
    scripts = site(tmp_path, sbatch="echo Welcome; echo '7;far'", squeue="", scancel="")
    extra = '--mail-type=END --comment="two words"'
    job = scripts.submit(slurm_partition="a", slurm_account=123, clusters="far", slurm_extra=extra)
    expected = {"--partition=a", "--account=123", "--clusters=far", "--comment=two words"}
    assert expected | {"--mem=60M", "--time=11"} <= set(words(tmp_path, "sbatch"))
    scripts.status(job)
    scripts.call("cancel.sh", job)
    assert "--clusters=far" in words(tmp_path, "squeue")
    assert words(tmp_path, "scancel") == ["--clusters=far", "7"]


@pytest.mark.parametrize(
    ("version", "options", "requests"),
    [
        (OPEN_PBS, "", ["select=1:ncpus=1:mem=60mb"]),
        (OPEN_PBS, "-l select=1:mem=2gb", ["select=1:mem=2gb"]),
        (TORQUE, "", ["nodes=1:ppn=1,mem=60mb"]),
    ],
)
def test_pbs_never_mixes_a_select_statement_with_older_requests(
    version, options, requests, tmp_path
):
    scripts = site(tmp_path, qsub="echo 7.head", qstat=version, qselect="echo 6.head 7.head.org")
    assert scripts.status(scripts.submit(options=options))[0] == "running"
    given = words(tmp_path, "qsub")
    lists = [given[index + 1] for index, word in enumerate(given) if word == "-l"]
    assert lists == ["walltime=660", *requests]
    assert ("-s" in words(tmp_path, "qselect")) == (version == TORQUE)  # or it drops suspended jobs


@pytest.mark.parametrize(
    ("commands", "cause"), [({}, "neither sbatch nor qsub"), ({"sbatch": "exit 1"}, "refused")]
)
def test_a_job_that_cannot_be_submitted_says_why(commands, cause, tmp_path):
    done = site(tmp_path, **commands).attempt()
    assert done.returncode and cause in done.stderr


@pytest.mark.parametrize(
    ("flags", "executor"), [([], "cluster-generic"), (["--slurm-requeue"], "slurm")]
)
def test_the_plugin_s_flags_bring_the_plugin(flags, executor, monkeypatch):
    monkeypatch.setattr("sys.argv", ["snakemake", *flags])
    _, given = parse_args(["--profile", str(PROFILE.with_name("slurm")), *flags])
    assert given.executor == executor


@pytest.mark.parametrize("name", ["slurm", "cluster-generic"])
@pytest.mark.parametrize("flags", [[], ["--groups", "sample_chunk=chunks"]])
def test_only_a_run_without_groups_takes_over_jobs(name, flags, monkeypatch):
    monkeypatch.setattr("sys.argv", ["snakemake", *flags])
    _, given = parse_args(["--profile", str(PROFILE.with_name(name)), *flags])
    assert given.rerun_incomplete == bool(flags)


@pytest.mark.slow
def test_a_copied_profile_runs_a_study_from_a_path_with_spaces(tmp_path):
    qsub = 'for script; do :; done; (cd /; sh) <"$script" >&2; echo $$.head'
    scripts = site(tmp_path, qsub=qsub, qstat=OPEN_PBS, qselect="")
    estimate = {"method": "mc", "quantity": "effective_conductivity", "samples": [100]}
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(SMALL | {"estimates": {"k": estimate}}))
    path = f"{scripts.environment['PATH']}:/usr/bin:/bin"
    environment = scripts.environment | {"PATH": path, "PMLMC_SCHEDULER": "pbs"}
    pmlmc(tmp_path, "run", "study.yaml", "estimates", "--profile", scripts.profile, env=environment)
    assert "-V" in words(tmp_path, "qsub")
    assert numbers(tmp_path) == clean_numbers(tmp_path / "study.yaml")
