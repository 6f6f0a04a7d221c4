"""The workflow inside a user's own, and under a user's own profile."""

from tests.studies import write_study
from tests.workflow.runs import SMALL, SNAKEFILE, clean_numbers, numbers, pmlmc, snakemake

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


def write(folder, tolerance):
    goals = {"a": {"tolerance": tolerance, "max_level": 3}}
    return write_study(folder / "study.yaml", **SMALL, estimates=goals)


def test_as_a_module(tmp_path):
    (tmp_path / "Snakefile").write_text(HOST)
    for tolerance in 0.2, 0.1:
        study = write(tmp_path, tolerance)
        assert snakemake(tmp_path, "-c2").jobs["mine"] == 1
        assert numbers(tmp_path) == clean_numbers(study)
        assert f'"tolerance": {tolerance}' in (tmp_path / "copy.json").read_text()
    assert not snakemake(tmp_path, "-c2").jobs


def test_beside_the_users_own_workflow_profile(tmp_path):
    for name in "default", "other":
        (tmp_path / "profiles" / name).mkdir(parents=True)
        (tmp_path / "profiles" / name / "config.yaml").write_text("printshellcmds: true\n")
    study = write(tmp_path, 0.2)
    assert "Shell command" in pmlmc(tmp_path, "run", "estimates").log
    assert not pmlmc(tmp_path, "run", "estimates", "--workflow-profile", "other").jobs
    assert numbers(tmp_path) == clean_numbers(study)
