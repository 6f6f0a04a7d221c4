"""Study files for tests and benchmarks."""

import math
import tempfile
from pathlib import Path

import yaml

import pmlmc
from pmlmc.models.darcy.keys.flow import FlowSettings, Well
from pmlmc.models.darcy.keys.well_table import WellTableSettings
from pmlmc.models.darcy.study import DarcySettings
from pmlmc.models.kinds import problem_of
from pmlmc.models.modflow.study import ModflowStudySettings
from pmlmc.models.own.study import OwnSettings

ROOT = Path(__file__).parent.parent
DATA = ROOT / "config" / "data"
PAPERS_FIELD = {"norm": 1, "modes": 1000}


def write_study(path, **settings):
    path.write_text(yaml.safe_dump(settings, sort_keys=False), encoding="utf-8")
    return path


def study_of(**settings):
    with tempfile.TemporaryDirectory() as folder:
        return pmlmc.load_study(write_study(Path(folder, "study.yaml"), **settings))


def darcy_of(**settings):
    """The model of a study."""
    return problem_of(study_of(**settings)).model


def estimate_of(estimate, **settings):
    return pmlmc.estimate(study_of(estimates={"it": estimate}, **settings), "it")


def example(name):
    return pmlmc.load_study(ROOT / "config" / "studies" / f"{name}.yaml")


def aquifer(file=DATA / "aquifer.msh", **field):
    """The made-up aquifer, without randomness unless `field` adds it."""
    boundaries = {"upstream": {"pressure": 52}, "river": {"pressure": 48}, "well": {"pressure": 45}}
    return {
        "mesh": {"file": str(file)},
        "field": {"variance": 0, "mean": {"sand": -7, "silt": -10}, "modes": 30} | field,
        "flow": {"boundaries": boundaries | {"north": {"inflow": 2e-7}}, "source": 1e-9},
    }


def pumping_test():
    """A well at the centre of a made-up disc, 177 correlation lengths wide, on a graded mesh."""
    rim = {"box": [[-1001, -1001], [1001, 1001]]}
    field = {"covariance": "gaussian", "correlation_length": 11.28, "modes": "all"}
    return {
        "mesh": {"file": str(ROOT / "tests" / "data" / "disc.vtu"), "boundaries": {"rim": rim}},
        "field": field | {"mean": math.log(1e-4)},
        "flow": {"boundaries": {"rim": {"pressure": 0}}, "wells": [{"at": [0, 0], "rate": -1e-4}]},
    }


class WrittenFlow(FlowSettings):
    """The keys of `flow` as a file has them. Loading turns a table into a list before it parses."""

    wells: tuple[Well, ...] | WellTableSettings = ()


class AllSettings(DarcySettings, ModflowStudySettings, OwnSettings):
    """The keys of every kind of model."""

    flow: WrittenFlow = WrittenFlow()
