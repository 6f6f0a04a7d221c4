"""Uncertain inputs of MODFLOW models: reference values, and the tolerance over 50 seeds."""

from contextlib import chdir
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np

import pmlmc
from pmlmc.api import _live_source
from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import estimate_from
from tests.benchmarks.modflow_cases import public_model
from tests.benchmarks.modflow_validation import SEEDS, over_seeds
from tests.benchmarks.timing import print_table
from tests.studies import ROOT, study_of

LOW, HIGH = ({"statistic": {"quantile": chance}} for chance in (0.05, 0.95))
OF_SEEDS = "Tolerance", "True rms error", "Stated", f"Converged, of {SEEDS}", "Most runs"
SPREAD = {"statistic": "standard_deviation"}
FLOODPLAIN = {
    "modflow": {"simulation": str(ROOT / "tests" / "data" / "floodplain")},
    "field": {"variance": 0.5, "correlation_length": 800},
    "uncertain": {
        "storage": {"input": "ss", "variance": 0.25},
        "recharge": {"input": "rain.recharge", "variance": 0.04},
        "bed": {"input": "river.cond", "variance": 0.5},
        "pumping": {"input": "wells.q", "variance": 0.01, "each": "boundname"},
        "seasons": {"input": "rain.recharge", "variance": 0.09, "correlation_time": 60},
    },
}
FREYBERG = {
    "field": {"variance": 0.5, "correlation_length": 1000},
    "uncertain": {
        "yield": {"input": "sy", "variance": 0.1},
        "rain": {"input": "rch.recharge", "variance": 0.04},
        "bed": {"input": "sfr.rhk", "variance": 0.5},
        "pumping": {"input": "wel.q", "variance": 0.01},
    },
}
HEAD = {"quantity": {"head_at": [700, 3300]}, "time": 631}
DEEP = {"quantity": {"head_at": [2900, 900]}, "layer": 2, "time": 631}
UPPER = {"quantity": {"outflow": "upper"}, "time": 631}
FAR = {"quantity": {"head_at": [375, 7625]}}

# Each estimate with its reference and that one's error. The floodplain's are from a separate solver
# of its equations, and Freyberg's from 1,500 plain runs of MODFLOW 6.8.1. A standard deviation's
# error is that of its mean, over the root of 2.
OF_THE_FLOODPLAIN = {
    "Head": (HEAD, 41.456, 0.008),
    "Its standard deviation": (HEAD | SPREAD, 1.231, 0.006),
    "Its 5% quantile": (HEAD | LOW, 39.700, 0.016),
    "Its 95% quantile": (HEAD | HIGH, 43.666, 0.024),
    "Head at time 181": (HEAD | {"time": 181}, 42.019, 0.007),
    "Head in layer 2": (DEEP, 40.114, 0.003),
    "Its 5% quantile ": (DEEP | LOW, 39.491, 0.003),
    "Outflow": (UPPER, 613.0, 2.9),
    "Its 5% quantile  ": (UPPER | LOW, -75, 4),
    "Its 95% quantile ": (UPPER | HIGH, 1425, 9),
}
OF_FREYBERG = {
    "Head": (FAR, 34.941, 0.011),
    "Its standard deviation": (FAR | SPREAD, 0.423, 0.008),
    "Its 5% quantile": (FAR | LOW, 34.391, 0.011),
}


def estimate_of(settings, keys, tolerance):
    goal = {"method": "auto", "tolerance": tolerance} | keys
    return pmlmc.estimate(study_of(**settings, estimates={"a": goal}), "a")


def estimates_of(settings, wanted):
    """Return an estimate for each pair of keys and tolerance. They keep runs for one another."""
    goals = {
        f"q{n}": {"method": "auto", "tolerance": tolerance} | keys
        for n, (keys, tolerance) in enumerate(wanted)
    }
    study = study_of(**settings, estimates=goals)
    with TemporaryDirectory() as folder, chdir(folder):
        problem = problem_of(study, reads_cache=True)
        source_of = partial(_live_source, problem)
        return [estimate_from(source_of, problem, x) for x in study.settings.estimates.values()]


def reference_rows(settings, references, looseness=1):
    """Each tolerance is `looseness` times the reference's error."""
    found = estimates_of(settings, [(keys, looseness * e) for keys, _, e in references.values()])
    for ours, (label, (_, reference, error)) in zip(found, references.items(), strict=True):
        gap = (ours.value - reference) / np.hypot(ours.rmse, error)
        value = f"{ours.value:.5g} ± {ours.rmse:.2g}"
        yield label.strip(), value, f"{reference:g} ± {error:g}", f"{gap:.1f}", ours.modflow_runs


def seed_rows():
    """The references are the model's own, to a tenth of the tolerance and from another seed."""
    for label, keys, tolerance in ("Mean", {}, 0.02), ("5% quantile", LOW, 0.05):
        reference = estimate_of(FLOODPLAIN | {"seed": SEEDS}, HEAD | keys, tolerance / 10)
        goal = {"method": "auto", "tolerance": tolerance} | HEAD | keys
        estimates = list(over_seeds(study_of(**FLOODPLAIN, estimates={"a": goal})))
        yield label, tolerance, *errors_over_seeds(reference, estimates)


def errors_over_seeds(reference, estimates):
    """Return the true and the stated error at the worst time, how many converged, and most runs."""
    values = np.array([each.values or [each.value] for each in (reference, *estimates)])
    true = np.sqrt(np.mean((values[1:] - values[0]) ** 2, axis=0)).max()
    stated = np.sqrt(np.mean([each.rmse**2 for each in estimates]))
    runs = max(each.modflow_runs + each.scout_runs for each in estimates)
    return f"{true:.2g}", f"{stated:.2g}", sum(each.converged for each in estimates), runs


def print_references(floodplain, of_the_floodplain, of_freyberg, freybergs_looseness=1):
    header = "Estimate", "Reference", "Gap, in errors", "Runs"
    print_table(("Floodplain", *header), reference_rows(floodplain, of_the_floodplain))
    folder = public_model("freyberg-transient")
    if folder:
        settings = FREYBERG | {"modflow": {"simulation": str(folder.absolute())}}
        rows = reference_rows(settings, of_freyberg, freybergs_looseness)
        print_table(("Freyberg", *header), rows)


def run():
    print_references(FLOODPLAIN, OF_THE_FLOODPLAIN, OF_FREYBERG)
    print_table(("Floodplain's head", *OF_SEEDS), seed_rows())
