"""Time and memory against mesh size. Each row is a process of its own, so its peak is its own."""

import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks.timing import median_seconds, print_table
from tests.solvers.studies import cube
from tests.studies import ROOT, darcy_of, write_study
from tests.workflow.runs import pmlmc

PAPER = {"mesh": {"generator": "distmesh", "size": 1 / 32}}


def run(square_levels=5, cubes=((4, 4), (4, 5), (13, 4))):
    """A cube is its first level's divisions, and the level."""
    header = ["Nodes", "Cells", "Set-up, s", "Sample, ms", "Peak MB", "Over an eighth of the cells"]
    print("The paper's 2D problem:\n")
    print_table(header[:-1], (_cells(_measured(PAPER, n + 1)) for n in range(square_levels)))
    print("The cube, with `modes: all`:\n")
    print_table(header, _cube_rows(cubes))
    print_table(["Cells", "Largest job of 50 `mlmc` samples a level"], [_job(square_levels)])


def _cube_rows(cubes):
    by_cells = {}
    for divisions, level in cubes:
        _, cells, _, seconds, peak = figures = _measured(cube(divisions), level)
        by_cells[cells] = figures
        growth = ""
        if smaller := by_cells.get(cells / 8):
            growth = (
                f"{seconds / smaller[3]:.1f} times the time, {peak / smaller[4]:.1f} the memory"
            )
        yield *_cells(figures), growth


def _cells(figures):
    nodes, cells, set_up, seconds, megabytes = figures
    return f"{nodes:,}", f"{cells:,}", f"{set_up:.1f}", f"{1e3 * seconds:.3g}", f"{megabytes:,}"


def _measured(study, level):
    command = [sys.executable, "-m", __name__, json.dumps(study), str(level)]
    return json.loads(subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def _measure(study, level):
    """Set-up is the meshes, the field's spectrum and the solver's plan, and loading the kernels."""
    problem, began = darcy_of(**study), time.process_time()
    sampler = Sampler(Ensemble(problem, 0), Series("random", level))
    set_up, mesh = time.process_time() - began, problem.mesh(level)
    count = 8 * max(1, round(1e6 / len(mesh.cells)))
    seconds = median_seconds({"sample": (lambda: sampler.summary(0, count), count)}, 3)["sample"]
    kilobytes = int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    return len(mesh.points), len(mesh.cells), set_up, seconds, round(kilobytes * 1.024e-3)


def _job(level):
    with tempfile.TemporaryDirectory() as name:
        folder, goals = Path(name), {"mean": {"samples": [50] * level}}
        study = write_study(folder / "study.yaml", estimates=goals, **PAPER)
        pmlmc(folder, "run", study, "estimates", "--cores", 1)
        logs = "".join(log.read_text() for log in folder.glob("results/cache/logs/samples/*/*.log"))
    peak = max(map(int, re.findall(r"(\d+) MB", logs)))
    return f"{darcy_of(**PAPER).domain.cells_on(level):,}", f"{peak} MB"


if __name__ == "__main__":
    print(json.dumps(_measure(json.loads(sys.argv[1]), int(sys.argv[2]))))
