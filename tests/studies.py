"""Study files for tests and benchmarks."""

import tempfile
from pathlib import Path

import yaml

import pmlmc
from pmlmc.flow.problem import Problem

ROOT = Path(__file__).parent.parent
DATA = ROOT / "config" / "data"


def write_study(path, **settings):
    path.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return path


def study_of(**settings):
    with tempfile.TemporaryDirectory() as folder:
        return pmlmc.load_study(write_study(Path(folder, "study.yaml"), **settings))


def problem_of(**settings):
    return Problem(study_of(**settings))


def estimate_of(estimate, **settings):
    return pmlmc.estimate(study_of(estimates={"it": estimate}, **settings), "it")


def example(name):
    return pmlmc.load_study(ROOT / "config" / "studies" / f"{name}.yaml")
