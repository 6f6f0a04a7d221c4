"""Runs that are killed at random moments, and started again until they end (KILLS=200).

Every other kill takes Snakemake alone, and the rest its jobs too. No finished chunk may be lost,
written again or overlapped, and each run must end with a clean run's files and numbers.
"""

import os
import random
import shutil
import signal
import tempfile
import time
from collections import Counter
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.forks import fork
from tests.workflow.runs import LOG, SMALL, clean_numbers, finished_chunks, numbers, solved_twice

K_EFF = {"quantity": "effective_conductivity"}
GOALS = {
    "given": {"samples": [100_000, 10_000]},
    "planned": K_EFF | {"tolerance": 0.003, "max_level": 3},
}
_WITH_REPORT = 4  # every so many runs; the figures take as long as all the rest


@dataclass
class Record:
    runs: int = 0
    chunks: int = 0  # that were finished when a kill came, summed over the kills
    stages: Counter = field(default_factory=Counter)  # the last job begun before each kill

    @property
    def kills(self):
        return self.stages.total()


def run():
    began, record = time.perf_counter(), survive(int(os.environ.get("KILLS", 200)))
    seconds = f"{time.perf_counter() - began:.0f}"
    print_table(
        ["Kills", "Runs ended with a clean run's results", "Chunks at risk, and kept", "Wall, s"],
        [(record.kills, record.runs, record.chunks, seconds)],
    )
    print_table(["Killed in", "Times"], record.stages.most_common())


def survive(kills, seed=0):
    record, chance = Record(), random.Random(seed)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        expected = clean_numbers(write_study(folder / "study.yaml", **SMALL, estimates=GOALS))
        clean = {}
        for target in "tables", "all", "tables":  # the first may have to compile
            shutil.rmtree(folder / "results", ignore_errors=True)
            clean[target] = _attempt(folder, target, float("inf"), os.kill), _products(folder)
        while record.kills < kills:
            shutil.rmtree(folder / "results")
            target = "tables" if (record.runs + 1) % _WITH_REPORT else "all"
            (seconds, products), finished = clean[target], {}
            for tenths in count(4):  # of a clean run's time; it grows, so that the run can end
                delay = chance.uniform(0, seconds * tenths / 10)
                delay = delay if record.kills < kills else float("inf")
                ended = _attempt(folder, target, delay, (os.kill, os.killpg)[record.kills % 2])
                lost = finished.items() - finished_chunks(folder).items()
                assert not lost, f"lost or written again, after kill {record.kills}: {lost}"
                if ended:
                    break
                finished = finished_chunks(folder)
                record.stages[_last_job(folder)] += 1
                record.chunks += len(finished)
            assert numbers(folder) == expected
            assert not (unlike := _products(folder).items() ^ products.items()), unlike
            assert not solved_twice(folder)
            assert not list(folder.rglob("*.draft"))
            record.runs += 1
    return record


def _attempt(folder, target, delay, kill):
    """The seconds from taking the folder to the end, or None if the kill came first."""
    (folder / LOG).unlink(missing_ok=True)
    words = ["pmlmc", "run", *([] if target == "all" else [target]), "--cores", 2]
    process, began = fork(folder, words, folder / "output"), None
    while not (end := os.waitpid(process, os.WNOHANG))[0]:
        began = began or ((folder / LOG).exists() and time.perf_counter())
        if began and time.perf_counter() - began > delay:
            kill(process, signal.SIGKILL)
            if os.WIFSIGNALED((end := os.waitpid(process, 0))[1]):
                return None
            break
        time.sleep(0.005)
    assert end[1] == 0, (folder / "output").read_text()
    return time.perf_counter() - (began or 0)


def _products(folder):
    """Their names, and whether each page and picture is whole."""
    paths = (path for path in (folder / "results" / "study").rglob("*") if path.is_file())
    ends = {".html": b"</html>", ".png": b"IEND\xaeB`\x82", ".pdf": b"%%EOF"}
    return {
        path: path.read_bytes().rstrip().endswith(ends.get(path.suffix, b""))
        for path in paths
        # A kill may leave another marker, or come before Snakemake dates a folder.
        if path.suffix not in (".log", ".checked") and path.name != ".snakemake_timestamp"
    }


def _last_job(folder):
    stages = [path.read_text() for path in folder.glob("results/cache/jobs/*/stage")]
    return "".join(stages) or "starting or ending"
