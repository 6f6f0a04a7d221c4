"""What submit.sh asks each scheduler for, for single jobs and for Snakemake's group jobs."""

import json
import re
import subprocess
from pathlib import Path

import pytest
import snakemake_executor_plugin_slurm as plugin

from tests.workflow.runs import SNAKEMAKE
from tests.workflow.schedulers import GridEngine, Scripts, Slurm, output
from tests.workflow.test_cluster_scripts import OPEN_PBS, TORQUE, site, words

# Only the last environment is both on one node and offered by a queue.
QCONF = """case $1$2 in
    -spl) echo mpi; echo idle; echo shared ;;
    -spmpi) echo 'allocation_rule    $fill_up' ;;
    *) echo 'allocation_rule    $pe_slots' ;;
esac"""
GRID_ENGINE = {"qsub": "echo 7", "qconf": QCONF, "qselect": '[ "$2" != idle ]'}


def submit(scripts, threads=1, kind="single", command="true", environment=None, **resources):
    """Run submit.sh on a job script with Snakemake's line of properties."""
    other = {"params": {"qos": "no resource", "mem_mb_per_cpu": 1}} if kind == "single" else {}
    properties = {"type": kind, **other, "threads": threads, "resources": resources, "jobid": 1}
    script = scripts.folder / "job.sh"
    script.write_text(f"#!/bin/sh\n# properties = {json.dumps(properties)}\n{command}\n")
    return scripts.call("submit.sh", script, **(environment or {}))


@pytest.mark.parametrize(
    ("job", "options", "memory"),
    [
        ({"mem_mb": 60}, "", ["--mem=60M"]),
        ({"mem_mb": 60, "mem_mb_per_cpu": 90, "threads": 2}, "", ["--mem-per-cpu=90M"]),
        ({"mem_mb_per_cpu": 270, "threads": 3, "kind": "group"}, "", ["--mem-per-cpu=90M"]),
        ({"mem_mb_per_cpu": 90}, "--mem=1G", ["--mem=1G"]),
        ({"mem_mb": 60}, "--mem-per-cpu=1G", ["--mem-per-cpu=1G"]),
        ({"mem_mb": "<TBD>"}, "", []),
    ],
)
def test_slurm_gets_one_kind_of_memory_request(job, options, memory, tmp_path):
    scripts = site(tmp_path, sbatch="echo 7")
    assert submit(scripts, environment={"PMLMC_SUBMIT_OPTIONS": options}, **job).stdout == "7\n"
    given = words(tmp_path, "sbatch")
    assert [word for word in given if word.startswith(("--mem", "--qos", "--time"))] == memory
    assert f"--cpus-per-task={job.get('threads', 1)}" in given


@pytest.mark.parametrize(
    ("resources", "expected"),
    [
        ({"slurm_cluster": "far", "gres": "tmp:9G"}, ["--gres=tmp:9G", "--clusters=far"]),
        ({"cluster": "far", "nodes": 1, "tasks": 1}, ["--ntasks=1", "--nodes=1", "--clusters=far"]),
        ({"gpu": 2}, ["--gpus=2"]),
        ({"gpu": 2, "gpu_model": "a100"}, ["--gpus=a100:2"]),
        ({"gpu_model": "a100"}, ["--gpus=a100:1"]),
        ({"gpu": 0, "cpus_per_gpu": 0}, []),
        ({"constraint": "[a*2&b] $(: >ran)"}, ["--constraint=[a*2&b] $(: >ran)"]),
        ({"slurm_extra": "-J '$(: >ran) a' `:>ran`;\\ *"}, ["-J", "$(: >ran) a", "`:>ran`; *"]),
    ],
)
def test_slurm_gets_each_resource_as_text(resources, expected, tmp_path):
    assert submit(site(tmp_path, sbatch="echo 7"), **resources).stdout == "7\n"
    given = words(tmp_path, "sbatch")
    assert given[given.index("--cpus-per-task=1") + 1 : -1] == expected
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(("cpus", "expected"), [(3, ["--cpus-per-task=3"]), (-1, [])])
def test_cpus_per_task_replaces_the_cores_or_leaves_them_out(cpus, expected, tmp_path):
    submit(site(tmp_path, sbatch="echo 7"), cpus_per_task=cpus)
    assert [word for word in words(tmp_path, "sbatch") if word.startswith("--cpus")] == expected


@pytest.mark.parametrize("extra", ["--comment='open", "--comment=à", "--hold\n--nice"])
def test_extra_options_that_would_be_garbled_are_refused(extra, tmp_path):
    done = submit(site(tmp_path, sbatch="echo 7"), slurm_extra=extra)
    assert done.returncode and "slurm_extra" in done.stderr
    assert not (tmp_path / "sbatch.words").exists()


@pytest.mark.parametrize(
    "commands",
    [{"sbatch": "echo 7"}, GRID_ENGINE, {"qsub": "echo 7.head", "qstat": OPEN_PBS}],
    ids=["slurm", "sge", "pbs"],
)
def test_each_resource_that_the_plugin_reads_is_passed_on_or_refused(commands, tmp_path):
    source = "".join(path.read_text() for path in Path(plugin.__file__).parent.glob("*.py"))
    names = set(re.findall(r'resources\.get\("(\w+)"', source)) - {"threads"}
    assert {"gres", "slurm_cluster"} <= names
    scripts, command = site(tmp_path, **commands), next(iter(commands))
    for name in names:
        (tmp_path / f"{command}.words").write_text("")
        done = submit(scripts, **{name: 54321})
        given = "".join(words(tmp_path, command))
        if done.returncode:
            assert f"the resource {name} " in done.stderr and not given
        else:
            assert "54321" in given or str(54321 * 60) in given, name


@pytest.mark.parametrize(
    ("threads", "environment", "slots", "memory"),
    [
        (1, {}, [], 100),
        (3, {}, [["shared", "3"]], 34),
        (2, {"PMLMC_PARALLEL_ENVIRONMENT": "mine"}, [["mine", "2"]], 50),
        (2, {"PMLMC_SUBMIT_OPTIONS": "-pe mine 4"}, [["mine", "4"]], 50),
    ],
)
def test_grid_engine_gets_a_slot_for_each_core(threads, environment, slots, memory, tmp_path):
    scripts = site(tmp_path, **GRID_ENGINE)
    assert submit(scripts, threads, "group", environment=environment, mem_mb=100).stdout == "7\n"
    given = words(tmp_path, "qsub")
    assert [given[at + 1 : at + 3] for at, word in enumerate(given) if word == "-pe"] == slots
    assert f"mem_free={memory}M" in given


def test_grid_engine_without_a_parallel_environment_says_so(tmp_path):
    done = submit(site(tmp_path, **GRID_ENGINE | {"qselect": "exit 1"}), 2)
    assert done.returncode and "PMLMC_PARALLEL_ENVIRONMENT" in done.stderr
    assert not (tmp_path / "qsub.words").exists()


@pytest.mark.parametrize(
    ("version", "request_"),
    [(OPEN_PBS, "select=1:ncpus=2:mem=180mb"), (TORQUE, "nodes=1:ppn=2,mem=180mb")],
)
def test_pbs_gets_the_memory_of_all_cores(version, request_, tmp_path):
    submit(site(tmp_path, qsub="echo 7.head", qstat=version), 2, mem_mb=60, mem_mb_per_cpu=90)
    assert request_ in words(tmp_path, "qsub")


@pytest.mark.parametrize("version", [OPEN_PBS, TORQUE])
def test_pbs_asks_the_server_that_has_the_job(version, tmp_path):
    qselect = 'case "$*" in *"-q @far.org"*) echo 7.far.org ;; *) echo 8.near ;; esac'
    qstat = f'case $2 in 9.near) echo "    job_state = R" ;; "") {version} ;; *) exit 1 ;; esac'
    scripts = site(tmp_path, qsub="echo 7.far.org", qstat=qstat, qselect=qselect)
    scripts.submit(options="-q long@far.org")
    # 9.near has been routed to a third server.
    expected = {"7.far.org": "running", "7.near": "failed", "8.near": "running"}
    expected |= {"8.far.org": "failed", "9.near": "running"}
    assert {job: scripts.call("status.sh", job).stdout.strip() for job in expected} == expected


@pytest.mark.slow
def test_a_group_job_that_snakemake_wrote_is_read_rightly(tmp_path):
    scripts = site(tmp_path, sbatch="echo 7")
    (tmp_path / "Snakefile").write_text(
        'rule all:\n    input: expand("{n}.txt", n=range(3))\n'
        'rule one:\n    output: "{n}.txt"\n    group: "g"\n'
        '    resources: mem_mb_per_cpu=90, runtime=5, slurm_partition="short"\n'
        '    shell: "touch {output}"\n'
    )
    (tmp_path / "keep.sh").write_text('cp "$1" kept.sh; exit 1')
    flags = "--executor cluster-generic --jobs 1 --cores 3 --group-components g=3"
    command = [*SNAKEMAKE, "-s", "Snakefile", *flags.split(), "--cluster-generic-submit-cmd"]
    subprocess.run([*command, "sh keep.sh"], cwd=tmp_path, capture_output=True, timeout=90)
    scripts.call("submit.sh", "kept.sh")
    expected = {"--cpus-per-task=3", "--mem-per-cpu=90M", "--time=5", "--partition=short"}
    assert expected <= set(words(tmp_path, "sbatch"))


@pytest.mark.slow
def test_snakemake_merges_its_groups_again_where_there_is_a_checkpoint(tmp_path):
    """The fault that docs/cluster.md warns of, without pmlmc. If this fails, drop the warning."""
    (tmp_path / "Snakefile").write_text(
        'rule all:\n    input: expand("{n}.txt", n=range(16)),\n'
        "        lambda _: checkpoints.plan.get().output\n"
        'checkpoint plan:\n    output: touch("plan")\n    localrule: True\n'
        'rule one:\n    output: touch("{n}.txt")\n'
    )
    # Unmerged groups may be submitted too, before or after, so the longest script is kept.
    is_longer = '[ $(wc -c < "$1") -gt $(cat kept.sh | wc -c) ]'
    (tmp_path / "keep.sh").write_text(f'{is_longer} && cp "$1" kept.sh; exit 1')
    flags = "--executor cluster-generic --jobs 9 --groups one=g --group-components g=4"
    command = [*SNAKEMAKE, "-s", "Snakefile", *flags.split(), "--cluster-generic-submit-cmd"]
    subprocess.run([*command, "sh keep.sh"], cwd=tmp_path, capture_output=True, timeout=90)
    assert (tmp_path / "kept.sh").read_text().count("one:n=") == 16


@pytest.mark.cluster
@pytest.mark.parametrize(
    ("scheduler", "variables", "expected"),
    [
        pytest.param(Slurm(), "$SLURM_CPUS_PER_TASK $SLURM_MEM_PER_CPU", "2 90", id="slurm"),
        pytest.param(GridEngine(), "$NSLOTS $PE", "2 threads", id="sge"),
    ],
)
@pytest.mark.parametrize(("kind", "declared"), [("single", 90), ("group", 180)])
def test_a_real_scheduler_grants_the_cores_and_memory(
    scheduler, variables, expected, kind, declared, tmp_path, request
):
    if not scheduler.is_running():
        absent = pytest.fail if request.config.getoption("markexpr") == "cluster" else pytest.skip
        absent(f"no {type(scheduler).__name__} is running here")
    scripts = Scripts(tmp_path, PMLMC_SCHEDULER=scheduler.name)
    resources = {"runtime": 1, "mem_mb": 60, "mem_mb_per_cpu": declared}
    held = {"PMLMC_SUBMIT_OPTIONS": scheduler.hold}
    done = submit(scripts, 2, kind, f"echo {variables} >granted", held, **resources)
    assert done.returncode == 0, done.stderr
    job = done.stdout.strip()
    if scheduler.name == "sge":
        assert "mem_free=90M" in output("qstat", "-j", job)
    scheduler.release(job)
    assert scripts.outcome(job)[0] == "success"
    assert (tmp_path / "granted").read_text().strip() == expected
