"""Ordinary files and flags that Snakemake makes much of."""

import os
import time

import pytest

from pmlmc.cli.run import snakemake_arguments
from tests.studies import write_study
from tests.workflow.runs import SMALL, SNAKEFILE, clean_numbers, numbers, pmlmc, snakemake


def write(path, samples):
    path.parent.mkdir(exist_ok=True)
    return write_study(path, **SMALL, estimates={"a": {"samples": samples}})


def test_odd_paths_and_dates_in_the_future_stop_no_run(tmp_path):
    for samples in 25, 50:
        study = write(tmp_path / "{a} <b>, c" / "my site, v2.yaml", samples)
        for path in tmp_path.rglob("*"):
            os.utime(path, (time.time() + 9000, time.time() + 9000))
        pmlmc(tmp_path, "run", study.relative_to(tmp_path), "estimates")
        (folder,) = tmp_path.glob("results/my*")
        assert numbers(tmp_path, folder.name) == clean_numbers(study)


@pytest.mark.slow
@pytest.mark.parametrize("flags", [["--verbose"], ["--quiet", "all"], ["-q"]])
def test_the_answers_are_printed_however_much_is_logged(tmp_path, flags):
    write(tmp_path / "study.yaml", 25)
    for _ in "with jobs to run", "and with none":
        output = pmlmc(tmp_path, "run", "estimates", *flags).output
        assert "a: " in output.partition("\nstudy\n")[2]
        assert output.startswith("\nstudy\n") == ("--verbose" not in flags)


def test_a_target_after_the_config_is_told_to_come_first():
    with pytest.raises(SystemExit, match="put the target first"):
        snakemake_arguments(["--config", "studies=quick", "figures"])


@pytest.mark.slow
def test_so_it_is_by_plain_snakemake(tmp_path):
    words = "-s", SNAKEFILE, "-c1", "--config", "studies=quick", "figures"
    assert "put the target first" in snakemake(tmp_path, *words, fails=True).output


def test_an_option_is_not_taken_for_one_that_it_begins_with():
    assert "--cores" in snakemake_arguments(["quick", "--jobscript", "job.sh"])
    assert "--cores" not in snakemake_arguments(["quick", "-j4"])


def test_a_study_may_follow_a_profile_that_is_given_with_an_equals_sign(tmp_path):
    study = write(tmp_path / "site.yaml", 25)
    assert snakemake_arguments(["--profile=slurm", str(study)])[-1] == f'studies=["{study}"]'
