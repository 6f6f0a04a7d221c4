"""Whole runs on 2 cores from an empty results folder, with the kernels already compiled."""

import itertools
import re
import tempfile
import time
from pathlib import Path

from pmlmc.stages.archive import Archive
from tests.benchmarks.scaling import PAPER
from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.runs import pmlmc


def run():
    header = [
        "Run",
        "Jobs",
        "Wall, s",
        "Samples' CPU, s",
        "Other CPU in jobs, s",
        "Largest job, MB",
        "Target, s",
    ]
    print_table(header, _rows())


def _rows():
    with tempfile.TemporaryDirectory() as name:
        folders = (Path(tempfile.mkdtemp(dir=name)) for _ in itertools.count())
        pmlmc(
            next(folders),
            "run",
            "quick",
            "paper-1d",
            "results/paper-1d/realisations/level2-sample0.vtu",
            "results/quick/report.html",
        )
        yield _timed(
            next(folders),
            "Both paper studies",
            ["paper-1d", "paper-2d"],
            lambda cpu: 1.35 * cpu / 2 + 20,
        )
        yield _timed(next(folders), "`quick`", ["quick"], lambda _: 30)
        yield _timed(next(folders), "`aquifer`", ["aquifer"], lambda _: 120)
        for samples in 10**6, 10**7:
            folder, goal = next(folders), {"method": "mc", "samples": samples}
            write_study(folder / "study.yaml", field={"modes": 201}, estimates={"a": goal})
            yield _timed(folder, f"{samples:,} samples on 8 x 8", ["estimates"], None)

        folder, goal = next(folders), {"method": "mc", "level": 2, "samples": 10**7}
        write_study(folder / "study.yaml", estimates={"a": goal}, **PAPER)
        began = time.perf_counter()
        jobs = len(pmlmc(folder, "run", "--dry-run").chunks)
        yield (
            "Dry run of 10,000,000 fine 2D samples",
            jobs,
            f"{time.perf_counter() - began:.0f}",
            "",
            "",
            "",
            15,
        )


def _timed(folder, name, words, target):
    began = time.perf_counter()
    jobs = pmlmc(folder, "run", *words, "--cores", 2).jobs.total()
    wall = time.perf_counter() - began
    chunks = map(Archive, folder.glob("results/cache/samples/*/*/*.npz"))
    samples = sum(piece["seconds"] for chunk in chunks for piece in chunk.facts.values())
    logs = "".join(path.read_text() for path in folder.glob("results/**/*.log"))
    other = sum(map(float, re.findall(r"([\d.]+) CPU", logs))) - samples
    memory = max(map(int, re.findall(r"(\d+) MB", logs)))
    return (
        name,
        jobs,
        f"{wall:.0f}",
        f"{samples:.0f}",
        f"{other:.0f}",
        memory,
        f"{target(samples):.0f}" if target else "",
    )
