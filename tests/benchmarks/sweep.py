"""A sweep on 2 cores: 50 seeds against a loop over `pmlmc.estimate`, and its dry run's growth."""

import os
import subprocess
import tempfile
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
        "estimates": {"a": FLOW | {"method": "auto", "tolerance": 0.0004}},
    },
    "Own model `elliptic`, `mlmc`": {
        "model": {"python": f"{ROOT}/config/models/elliptic.py:Elliptic"},
        "estimates": {"a": {"tolerance": 0.0015}},
    },
}


def run():
    header = ["Study", "Loop, CPU s", "Sweep, CPU s", "Ratio"]
    print_table(
        header, (_row(name, _loop(each), _sweep(each, seed=SEEDS)) for name, each in CASES.items())
    )
    header = ["Dry run, swept key", "30 values, CPU s", "300 values, CPU s", "Ratio"]
    flow = CASES["Flow cell, `auto`"]
    rows = (
        _row(f"`{key}`", *(_sweep(flow, "-n", **{key: range(1, 1 + n)}) for n in (30, 300)))
        for key in ("seed", "field.mean")
    )
    print_table(header, rows)


def _row(name, first, second):
    return name, f"{first:.3g}", f"{second:.3g}", f"{second / first:.2f}"


def _seconds():
    """The CPU time of this process and of its finished children."""
    return sum(os.times()[:4])


def _loop(settings):
    pmlmc.estimate(pmlmc.load_study(settings), "a")  # which may have to compile
    began = _seconds()
    for seed in SEEDS:
        pmlmc.estimate(pmlmc.load_study(settings | {"seed": seed}), "a")
    return _seconds() - began


def _sweep(settings, *words, **sweep):
    with tempfile.TemporaryDirectory() as folder:
        sweep = {key: list(values) for key, values in sweep.items()}
        write_study(Path(folder, "study.yaml"), **settings, sweep=sweep)
        began = _seconds()
        subprocess.run([*PMLMC, "run", "-c2", *words], cwd=folder, capture_output=True, check=True)
        return _seconds() - began
