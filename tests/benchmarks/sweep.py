"""A sweep on one core: 50 seeds against a loop over `pmlmc.estimate`, and its dry run's growth."""

import os
import subprocess
import tempfile
import time
from pathlib import Path

import pmlmc
from tests.benchmarks.timing import print_table
from tests.studies import ROOT, write_study
from tests.workflow.runs import PMLMC

SEEDS = range(50)
FLOW = {"quantity": "effective_conductivity"}
# Each estimate takes about three CPU seconds.
CASES = {
    "Flow cell, `auto`": {
        "mesh": {"size": 1 / 8},
        "field": {"correlation_length": 0.1},
        "estimates": {"a": FLOW | {"method": "auto", "tolerance": 0.00036}},
    },
    "Own model `elliptic`, `mlmc`": {
        "model": {"python": f"{ROOT}/config/models/elliptic.py:Elliptic"},
        "estimates": {"a": {"tolerance": 0.0034}},
    },
}


def run():
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])  # so that the clock counts the model's processes too
    header = ["Study", "Loop, s", "Sweep, s", "Ratio"]
    print_table(
        header, (_row(name, _loop(each), _sweep(each, seed=SEEDS)) for name, each in CASES.items())
    )
    header = ["Dry run, swept key", "30 values, s", "300 values, s", "Ratio"]
    flow = CASES["Flow cell, `auto`"]
    rows = (
        _row(f"`{key}`", *(_sweep(flow, "-n", **{key: range(1, 1 + n)}) for n in (30, 300)))
        for key in ("seed", "field.mean")
    )
    print_table(header, rows)
    os.sched_setaffinity(0, cores)


def _row(name, first, second):
    return name, f"{first:.3g}", f"{second:.3g}", f"{second / first:.2f}"


def _loop(settings):
    pmlmc.estimate(pmlmc.load_study(settings), "a")  # which may have to compile
    began = time.perf_counter()
    for seed in SEEDS:
        pmlmc.estimate(pmlmc.load_study(settings | {"seed": seed}), "a")
    return time.perf_counter() - began


def _sweep(settings, *words, **sweep):
    with tempfile.TemporaryDirectory() as folder:
        sweep = {key: list(values) for key, values in sweep.items()}
        write_study(Path(folder, "study.yaml"), **settings, sweep=sweep)
        began = time.perf_counter()
        subprocess.run([*PMLMC, "run", "-c1", *words], cwd=folder, capture_output=True, check=True)
        return time.perf_counter() - began
