"""Runs that get SIGTERM or Ctrl-C at random moments, and go on (STOPS=50 of each).

No process may be left, no finished chunk lost, and each run must end with a clean run's numbers.
"""

import os
import random
import shutil
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import psutil

from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.runs import PMLMC, SNAKEFILE, SNAKEMAKE, clean_numbers, finished_chunks, numbers

K_EFF = {"quantity": "effective_conductivity"}
STUDY = {
    "mesh": {"shape": "interval"},
    "field": {"modes": 20},
    "chunk_size": 8,
    "estimates": {"a": K_EFF | {"method": "mc", "samples": 2000}, "b": K_EFF | {"tolerance": 0.1}},
}
COMMANDS = {
    "pmlmc": [*PMLMC, "run", "estimates", "-c2"],
    "snakemake": [*SNAKEMAKE, "estimates", "-c2", "-s", SNAKEFILE, "--config", "studies=study"],
}


def run():
    stops = int(os.environ.get("STOPS", 50))
    header = ["Command", "Signal", "Stops", "Median time to end, s", "Longest, s"]
    print_table(header, _rows(stops))


def _rows(stops):
    for entrance in COMMANDS:
        for number in signal.SIGTERM, signal.SIGINT:
            times = sorted(survive(entrance, number, stops if entrance == "pmlmc" else stops // 5))
            figures = f"{times[len(times) // 2]:.2f}", f"{times[-1]:.2f}"
            yield f"`{entrance}`", number.name, len(times), *figures


def survive(entrance, number, stops):
    """The seconds that each stop took."""
    chance, times = random.Random(number), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        expected = clean_numbers(write_study(folder / "study.yaml", **STUDY))
        while len(times) < stops:
            shutil.rmtree(folder / "results", ignore_errors=True)
            while True:
                finished = finished_chunks(folder)
                delay = chance.uniform(0, 4) if len(times) < stops else None
                seconds = _attempt(folder, COMMANDS[entrance], delay, number)
                assert finished.items() <= finished_chunks(folder).items()
                if seconds is None:
                    break
                times.append(seconds)
            assert numbers(folder) == expected
    return times


def _attempt(folder, command, delay, number):
    """The seconds from the signal to the end, or None if the run ended before it."""
    with (folder / "output").open("w") as output:
        process = subprocess.Popen(
            command,
            cwd=folder,
            stdout=output,
            stderr=output,
            start_new_session=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    try:
        assert process.wait(delay) == 0, (folder / "output").read_text()
        return None
    except subprocess.TimeoutExpired:
        began = time.perf_counter()
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        process.wait(120)
        seconds = time.perf_counter() - began
    finally:
        process.kill()
    places = psutil.process_iter(["cwd", "cmdline"])
    left = [each for each in places if each.info["cwd"] == str(folder.resolve())]
    assert not psutil.wait_procs(left, 5)[1], [each.info for each in left]
    return seconds
