"""Made-up problems that each break an assumption of the stated error, with their true values."""

import math
import tempfile
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import yaml
from scipy import stats
from scipy.special import ndtr, ndtri

import pmlmc
from pmlmc.estimators.estimate import run, summarise
from pmlmc.estimators.methods import Request, Statistic
from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.quantity import Entry
from pmlmc.sampling.source import LiveSource
from tests.formulas import Formula
from tests.studies import write_study

STUDIES = Path(__file__).parent / "studies"


class Case(NamedTuple):
    name: str
    estimate: Callable  # of a seed
    truth: float
    truth_error: float = 0.0
    must_converge: bool = True


def hastily(estimate):
    """The same function of a seed, with MODFLOW's stand-in stopped after one iteration.

    On the stairs, that makes it worse than none.
    """
    return mock.patch("pmlmc.models.modflow.stand_in.solver._MOST_ITERATIONS", 0.4)(estimate)


def of_study(name, **changes):
    """A function from a seed to the estimate `q` of a study in STUDIES, with these keys changed."""

    @cache
    def problem():
        settings = yaml.safe_load((STUDIES / name / "study.yaml").read_text())
        settings["estimates"]["q"] |= changes
        with tempfile.TemporaryDirectory() as folder:
            if not changes:
                return problem_of(pmlmc.load_study(STUDIES / name / "study.yaml"))
            if "modflow" in settings:
                settings["modflow"]["simulation"] = str(STUDIES / name / "model")
            return problem_of(pmlmc.load_study(write_study(Path(folder, "q.yaml"), **settings)))

    def estimate(seed):
        def source(recording):
            return LiveSource(replace(problem().ensemble(recording), seed=seed))

        return estimate_from(source, problem(), problem().study.settings.estimates["q"])

    return estimate


def of_formula(function, seed, seconds=1e-7, **keys):
    """The estimate of a function of the level and the normals, by `auto` unless `keys` say so."""
    model = Formula(function, seconds)
    request = Request(**{"method": "auto", "sampling": "sobol", "budget": 5e7 * seconds} | keys)
    return summarise(run(LiveSource(Ensemble(model, seed)), Entry(model, "it", 0), request))


def _noise(level, normals):
    """A term of mean 0 that makes each step noisy, and falls as h."""
    return normals[:, -1] / 2**level


def slow_rate(level, normals):
    return normals[:, 0] + 2 ** (-0.3 * level) + _noise(level, normals)


def slowing_rate(level, normals):
    return normals[:, 0] + 8 / 4**level + 0.3 * 2 ** (-0.6 * level) + _noise(level, normals) / 10


def cancelling_errors(level, normals):
    return normals[:, 0] + 12 / 4**level - 1 / 2**level + _noise(level, normals) / 10


def pareto(level, normals):
    """Its variance is infinite, and its mean is 2.25."""
    return ndtr(normals[:, 0]) ** (-1 / 1.8) + _noise(level, normals)


def heavy_steps(level, normals):
    """Only the first step has a heavy tail."""
    return normals[:, 0] + (level > 1) * np.exp(2 * normals[:, 1]) / 10


def flat_first_level(level, normals):
    return (level > 1) * np.minimum(normals[:, 0] + 1, 0)


def two_modes(level, normals):
    """A gap lies between the 49% quantile and the median."""
    return normals[:, 0] + 3 * (normals[:, 0] > ndtri(0.49))


def pile_up(level, normals):
    """All but the first level hold the lowest tenth of the outcomes near one value."""
    return np.maximum(normals[:, 0], -1.3 + normals[:, 0] / 50) if level > 1 else normals[:, 0]


def spill(level, normals):
    """Few samples of a step are not 0."""
    return np.maximum(normals[:, 0] * (1 + 0.5 / 2**level) - 2, 0)


def peak(level, normals):
    """The highest point of a Brownian path of 2^level steps. Its bias falls as the root of h."""
    steps = normals[:, :1]
    while steps.shape[1] < 2**level:
        count = steps.shape[1]
        tilts = normals[:, count : 2 * count] / math.sqrt(count)
        steps = np.stack([steps + tilts, steps - tilts], axis=2).reshape(-1, 2 * count) / 2
    return steps.cumsum(axis=1).max(axis=1)


def passes_2(level, normals):
    return 1.0 * (peak(level, normals) > 2)


def _formula(function, **keys):
    return partial(of_formula, function, **keys)


_LOW, _MEDIAN = Statistic("quantile", 0.05), Statistic("quantile", 0.5)
_RANDOM = {"method": "mlmc", "sampling": "random"}
_COSTLY = {"seconds": 1e-3, "max_level": 9}
_AT_THE_WELL = {"quantity": {"head_at": [350, 550]}, "statistic": {"below": 1}, "tolerance": 0.015}

# The values of the MODFLOW models are from plain runs of mf6.
CASES = [
    Case("A well that falls short", of_study("well-falls-short"), 421, 4),
    Case("A rare shortfall", of_study("rare-shortfall"), 149.61, 0.07, False),
    Case("Stairs", of_study("stairs"), 0.466, 0.009),
    Case("Stairs, with a hasty stand-in", hastily(of_study("stairs")), 0.466, 0.009),
    Case("Two peaks", of_study("two-peaks"), 0.321, 0.001),
    Case("Checkerboard", of_study("checkerboard"), 1, must_converge=False),
    Case("A log-normal tail", of_study("heavy-tail"), math.exp(4.5)),
    Case("Cookies", of_study("cookies"), 0.06425, 1e-5),
    Case("A rare shortfall, loosely", of_study("rare-shortfall", tolerance=0.5), 149.61, 0.07),
    Case("A small well among large ones", of_study("farm"), 19.843, 0.015),
    Case("A head that a reduced well holds up", of_study("farm", **_AT_THE_WELL), 0.0007, 0.0004),
    Case("A rate of 0.3", _formula(slow_rate, tolerance=0.2, seconds=1e-2), 0),
    Case("A spill", _formula(spill, tolerance=0.002, **_COSTLY), stats.norm.pdf(2) - 2 * ndtr(-2)),
    Case("A flag", _formula(passes_2, tolerance=0.01, **_COSTLY), 2 * ndtr(-2)),
    Case(
        "A Brownian peak's quantile",
        _formula(peak, tolerance=0.1, statistic=Statistic("quantile", 0.95), **_COSTLY),
        ndtri(0.975),
    ),
    Case("A rate that slows", _formula(slowing_rate, tolerance=0.02), 0),
    Case("Errors that cancel", _formula(cancelling_errors, tolerance=0.01), 0),
    Case("Infinite variance", _formula(pareto, tolerance=0.1, **_RANDOM), 2.25),
    Case("A tail in one step", _formula(heavy_steps, tolerance=0.1), math.exp(2) / 10),
    Case(
        "A flat first level",
        _formula(flat_first_level, tolerance=0.05, statistic=_LOW, **_RANDOM),
        stats.norm.ppf(0.05) + 1,
    ),
    Case(
        "A median beside a gap", _formula(two_modes, tolerance=0.1, statistic=_MEDIAN, **_RANDOM), 3
    ),
    Case(
        "A quantile in a pile",
        _formula(pile_up, tolerance=0.03, statistic=_LOW, **_RANDOM),
        -1.3 + stats.norm.ppf(0.05) / 50,
    ),
]
