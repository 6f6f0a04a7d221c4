"""How a whole run on 2 cores grows with ten times the estimates or the chunks."""

import os
import subprocess
import tempfile
from pathlib import Path

from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.runs import PMLMC

LINE = {"mesh": {"shape": "interval"}, "field": {"modes": 20}}


def heads(count, **goal):
    points = ([(number + 0.5) / count] for number in range(count))
    return {
        "estimates": {f"e{n}": {"quantity": {"head_at": x}} | goal for n, x in enumerate(points)}
    }


def chunks(count):
    goal = {"quantity": "effective_conductivity", "samples": [100 * count]}
    return {"chunk_size": 100, "estimates": {"a": goal}}


CASES = {
    "30 to 300 estimates": [heads(count, samples=[100, 20]) for count in (30, 300)],
    "The same, each to a tolerance": [heads(count, tolerance=0.02) for count in (30, 300)],
    "100 to 1,000 chunks": [chunks(100), chunks(1000)],
}


def run():
    _usage(chunks(1))  # which may have to compile
    header = ["From", "CPU s", "To CPU s", "Ratio", "MB", "To MB", "Ratio"]
    print_table(header, (_row(name, *map(_usage, pair)) for name, pair in CASES.items()))


def _row(name, small, large):
    figures = [
        each for pair in zip(small, large, strict=True) for each in (*pair, pair[1] / pair[0])
    ]
    return name, *(f"{figure:.3g}" for figure in figures)


def _usage(settings):
    """A run's CPU seconds and its peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        write_study(Path(folder, "study.yaml"), **LINE, **settings)
        command = [*PMLMC, "run", "-c2", "--quiet"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1000
