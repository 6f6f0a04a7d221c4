"""Work that cannot fit in memory gets a plain refusal, and all other work is left alone."""

import resource
import sys

import pytest

import pmlmc
from pmlmc import memory
from pmlmc.cli import check
from pmlmc.cli.main import main
from tests.studies import estimate_of, write_study
from tests.workflow import runs

HUGE_CUBE = {"mesh": {"shape": "cube", "size": 1 / 160}, "estimates": {"a": {"samples": [2]}}}


def limit_address_space():
    resource.setrlimit(resource.RLIMIT_AS, (3 * 10**9, 3 * 10**9))


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """Gives this process a machine of so many megabytes."""
    monkeypatch.chdir(tmp_path)
    return lambda size: monkeypatch.setattr(memory, "memory_limit", lambda: (size, "it has"))


def test_check_respects_the_address_space_unless_the_study_is_for_a_cluster(tmp_path):
    write_study(tmp_path / "study.yaml", **HUGE_CUBE)
    run = runs.pmlmc(tmp_path, "check", "study.yaml", fails=True, preexec_fn=limit_address_space)
    assert "study.yaml, line 1: mesh: level 1 needs" in run.output
    assert "`ulimit -v` allows 3,000 MB; start from a coarser mesh" in run.output
    runs.pmlmc(tmp_path, "check", "study.yaml", "--cluster", preexec_fn=limit_address_space)


def test_the_estimate_that_needs_the_level_is_named(machine, tmp_path):
    machine(1000)
    estimates = {"shallow": {"samples": [2]}, "deep": {"method": "mc", "level": 9, "samples": 2}}
    write_study(tmp_path / "study.yaml", **runs.SMALL, estimates=estimates)
    with pytest.raises(pmlmc.PmlmcError, match=r"estimates.deep: level 9 needs .* fewer levels"):
        check.main(["study.yaml"], no_pilot=True)


def test_cached_work_needs_no_memory(machine, tmp_path):
    write_study(tmp_path / "study.yaml", **runs.SMALL, estimates={"a": {"samples": [4, 2]}})
    runs.pmlmc(tmp_path, "run", "estimates")
    machine(1)
    check.main(["study.yaml"], no_pilot=True)


def test_a_tolerance_is_refused_only_for_a_level_that_it_reaches(machine, tmp_path):
    goal = {"tolerance": 0.3, "max_level": 10}
    plenty = estimate_of(goal, **runs.SMALL)
    write_study(tmp_path / "study.yaml", **runs.SMALL, estimates={"a": goal})
    machine(1000)
    check.main(["study.yaml"], no_pilot=True)
    assert estimate_of(goal, **runs.SMALL).rmse == plenty.rmse
    machine(1)
    with pytest.raises(pmlmc.PmlmcError, match=r"level \d needs .* it has 1 MB.* `max_level`"):
        estimate_of(goal, **runs.SMALL)


def test_a_memory_error_in_a_command_is_one_line(monkeypatch, capsys):
    monkeypatch.setattr(check, "main", lambda **_: bytearray(2**60))
    monkeypatch.setattr(sys, "argv", ["pmlmc", "check", "study.yaml"])
    assert main() == 1
    assert capsys.readouterr().err.startswith("Error: ran out of memory")
