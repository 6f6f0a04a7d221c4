"""Whole runs on 2 cores from an empty results folder, with the kernels already compiled."""

import itertools
import os
import re
import tempfile
import time
from pathlib import Path

from pmlmc.cache.archive import Archive
from tests.benchmarks.scaling import PAPER
from tests.benchmarks.timing import print_table
from tests.studies import write_study
from tests.workflow.runs import pmlmc


def run():
    header = [
        "Run",
        "Jobs",
        "Wall, s",
        "Target",
        "CPU s: samples",
        "Aggregation",
        "Rest of the jobs",
        "Snakemake",
        "Largest job, MB",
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

        folder, goal = next(folders), {"method": "mc", "level": 2, "samples": 2500}
        write_study(folder / "study.yaml", estimates={"a": goal}, chunk_size=25, **PAPER)
        yield _timed(folder, "100 tiny fine 2D chunks", ["estimates"], None)

        folder, goal = next(folders), goal | {"samples": 10**7}
        write_study(folder / "study.yaml", estimates={"a": goal}, **PAPER)
        began = time.perf_counter()
        jobs = len(pmlmc(folder, "run", "--dry-run").chunks)
        wall = f"{time.perf_counter() - began:.0f}"
        yield "Dry run of 10,000,000 fine 2D samples", jobs, wall, 15, *[""] * 5


def _timed(folder, name, words, target):
    began, before = time.perf_counter(), _children_seconds()
    jobs = pmlmc(folder, "run", *words, "--cores", 2).jobs.total()
    wall, everything = time.perf_counter() - began, _children_seconds() - before
    chunks = map(Archive, folder.glob("results/cache/samples/*/*/*.npz"))
    samples = sum(piece["seconds"] for chunk in chunks for piece in chunk.facts.values())

    def logged(pattern, unit):
        logs = "".join(path.read_text() for path in folder.glob(f"results/**/{pattern}.log"))
        return [float(figure) for figure in re.findall(rf"([\d.]+) {unit}", logs)]

    in_jobs, aggregation = sum(logged("*", "CPU")), sum(logged("estimate-*", "CPU"))
    parts = samples, aggregation, in_jobs - samples - aggregation, everything - in_jobs
    return (
        name,
        jobs,
        f"{wall:.0f}",
        f"{target(samples):.0f}" if target else "",
        *(f"{seconds:.1f}" for seconds in parts),
        f"{max(logged('*', 'MB')):.0f}",
    )


def _children_seconds():
    times = os.times()
    return times.children_user + times.children_system
