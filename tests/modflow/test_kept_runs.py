"""MODFLOW never runs twice on one sample, whatever is asked of it later."""

import json
from collections import Counter

import pytest

import pmlmc
from tests.benchmarks.scenarios import DRAWDOWN, FLOODPLAIN, GRAPH
from tests.benchmarks.uncertain import HEAD
from tests.modflow.models import MF6
from tests.studies import write_study
from tests.workflow import runs

pytestmark = pytest.mark.slow

GIVEN = {"method": "mlmc", "samples": [32, 8]}
AUTO = {"method": "auto", "tolerance": 0.05}


class Site:
    """This is a study of the floodplain, whose `mf6` notes the digest of each run's inputs."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir(exist_ok=True)
        self.log = folder / "runs.txt"
        self.log.touch()
        self.program = folder / "counting-mf6"
        inputs = "$(cat pmlmc.k | cksum) $(cat *.nam | cksum) $(cat *rch* | cksum)"
        note = f'[ $# = 0 ] && [ -e pmlmc.k ] && echo "{inputs}" >> {self.log}'
        self.program.write_text(f'#!/bin/sh\n{note}\nexec "{MF6}" "$@"\n')
        self.program.chmod(0o755)

    def samples_run(self, estimates, command="run", **modflow):
        """Run a command, and return how often MODFLOW ran on each set of files with a random K."""
        block = FLOODPLAIN["modflow"] | {"executable": str(self.program)} | modflow
        settings = FLOODPLAIN | {"modflow": block, "estimates": estimates}
        path = write_study(self.folder / "study.yaml", **settings)
        before = len(self.log.read_text().splitlines())
        words = ("estimates",) * (command == "run")
        self.output = runs.pmlmc(self.folder, command, path, *words).output
        lines = self.log.read_text().splitlines()
        unchanged = lines[0].split()[0]
        return Counter(line for line in lines[before:] if line.split()[0] != unchanged)

    def stored(self, name):
        return json.loads((self.folder / "results/study/estimates" / f"{name}.json").read_text())


def test_new_questions_and_scenarios_repeat_no_run(tmp_path):
    site = Site(tmp_path)
    goals = {"head": GIVEN | HEAD}
    assert site.samples_run(goals).total() == 8
    goals |= {
        "point": GIVEN | {"quantity": {"head_at": [2900, 900]}, "layer": 2},
        "boundname": GIVEN | {"quantity": {"outflow": "lower"}},
        "earlier": GIVEN | HEAD | {"time": 181},
        "map": GIVEN | {"quantity": "head"},
    }
    assert not site.samples_run(goals)
    fresh = pmlmc.estimate(pmlmc.load_study(tmp_path / "study.yaml"), "earlier")
    assert site.stored("earlier")["value"] == fresh.value
    goals["drawdown"] = GIVEN | DRAWDOWN
    assert site.samples_run(goals).total() == 8
    goals["drought"] = GIVEN | HEAD | {"scenario": "drought", "change": True}
    assert site.samples_run(goals).total() == 8
    runs.pmlmc(tmp_path, "prune", "study.yaml")
    assert not site.samples_run(goals | {"later": GIVEN | DRAWDOWN | {"time": 661}})


def test_check_keeps_its_runs_and_a_hydrograph_needs_those_of_its_hardest_time(tmp_path):
    site = Site(tmp_path / "checked")
    made = site.samples_run({"graph": AUTO | GRAPH}, "check")
    assert made and "Each run is kept for later questions" in site.output
    made += site.samples_run({"graph": AUTO | GRAPH})
    assert max(made.values()) == 1

    graph = site.stored("graph")
    alone = Site(tmp_path / "alone")
    singles = {f"t{n}": AUTO | HEAD | {"time": time} for n, time in enumerate(graph["times"])}
    assert len(singles) == 25
    assert made.total() <= alone.samples_run(singles).total()
    assert graph["values"] == pytest.approx([alone.stored(n)["value"] for n in singles], abs=0.05)


def test_above_the_limit_runs_are_not_kept(tmp_path):
    site = Site(tmp_path)
    goals = {"head": GIVEN | HEAD}
    site.samples_run(goals, "check", kept_megabytes=1e-3)
    assert "raise `modflow.kept_megabytes`" in site.output
    assert site.samples_run(goals, kept_megabytes=1e-3).total() == 8
    assert not list(tmp_path.glob("results/cache/runs/*/*.npz"))
