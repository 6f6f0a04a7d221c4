"""Each stage against mesh size, on the paper's 2D problem. Job figures are CPU s and peak MB."""

import re
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy import sparse

from pmlmc.lanes.layout import aligned_zeros
from pmlmc.lanes.processor import LANES
from pmlmc.lanes.sparse import compressed
from pmlmc.models.darcy.solver import Solver
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from pmlmc.solvers.cholesky.tree import grow_tree
from tests.benchmarks.timing import median_seconds, print_table
from tests.studies import problem_of, write_study
from tests.workflow.runs import pmlmc

PAPER = {"mesh": {"generator": "distmesh", "size": 1 / 32}}
LEVELS = range(1, 6)


def run():
    header = [
        "Cells",
        "Set-up, s",
        "Sample, ms",
        "Of it the field",
        "The factorisation",
        "Its GFlop/s",
        "Share of DGEMM's",
    ]
    print_table(header, map(_inside_a_sample, LEVELS))
    print_table(
        ["Cells", "Mesh job", "Job of 50 `mlmc` samples", "Its file, MB", "Aggregation job"],
        _jobs(),
    )


def _inside_a_sample(level):
    problem, began = problem_of(**PAPER), time.process_time()
    sampler = Sampler(problem, Series("random", level))  # with the meshes, order and analysis
    set_up, cells = time.process_time() - began, len(problem.mesh(level).cells)

    plane = Solver(problem, level)._solve
    entries, repeats = plane._assemble(aligned_zeros(1, cells) + 1), max(200_000 // cells, 1)
    square, count = np.ones((1000, 1000)), repeats * LANES
    seconds = median_seconds(
        {
            "sample": (lambda: sampler.tally(0, count), count),
            "field": (
                lambda: [sampler.conductivities(n, LANES) for n in range(0, count, LANES)],
                count,
            ),
            "factor": (lambda: [plane._cholesky.solve(entries) for _ in range(repeats)], count),
            "product": (lambda: square @ square, 2e9),
        }
    )
    rate = _least_flops(problem, level) / seconds["factor"]
    shares = (f"{seconds[part] / seconds['sample']:.0%}" for part in ("field", "factor"))
    return (
        f"{cells:,}",
        f"{set_up:.1f}",
        f"{1e3 * seconds['sample']:.3g}",
        *shares,
        f"{rate / 1e9:.1f}",
        f"{rate * seconds['product']:.0%}",
    )


def _least_flops(problem, level):
    """The sum of the factor's squared column counts: work on padded zeros earns nothing."""
    order = problem.order(level)
    order = order[np.isin(order, problem.conditions(level).free)]
    lower = sparse.tril(problem.mesh(level).graph[order][:, order], k=-1, format="csr")
    parent, below, scratch = np.empty((3, len(order)), np.int32)
    grow_tree(*compressed(lower)[:2], parent, below, scratch)
    return np.sum((below + 1.0) ** 2)


def _jobs():
    with tempfile.TemporaryDirectory() as name:
        folder, goals = Path(name), {f"level{level}": {"samples": [50] * level} for level in LEVELS}
        pmlmc(
            folder,
            "run",
            write_study(folder / "study.yaml", estimates=goals, **PAPER),
            "estimates",
            "--cores",
            1,
        )

        def usage(pattern):
            log = next(folder.glob(f"results/{pattern}.log")).read_text()
            seconds, megabytes = re.findall(r"([\d.]+) (?:CPU|MB)", log)
            return f"{float(seconds):.1f} s, {megabytes} MB"

        for level in LEVELS:
            chunk = f"samples/*/level{level}-*/0-50"
            size = next(folder.glob(f"results/cache/{chunk}.npz")).stat().st_size / 1e6
            cells = problem_of(**PAPER).study.domain.cells_on(level)
            yield (
                f"{cells:,}",
                usage(f"cache/logs/meshes/*/level{level}"),
                usage(f"cache/logs/{chunk}"),
                f"{size:.1f}",
                usage(f"study/logs/estimate-level{level}"),
            )
