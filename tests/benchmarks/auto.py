"""`method: auto` beside the second release's `mlmc`, both with Sobol' points, on one core.

Times are the estimates' own `cpu_seconds`, as means over the seeds. RUNS picks rows by a word of
their names. Dammam is also run as a whole command, on 2 cores.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from statistics import mean

import psutil

from tests.benchmarks import auto_cases as cases
from tests.benchmarks.timing import print_table
from tests.benchmarks.whole_field import CUBE, Problem, section
from tests.studies import ROOT, write_study
from tests.workflow.runs import PMLMC

RELEASE = "eae7508"

_ESTIMATES = """
import json, sys, pmlmc
print(json.dumps([pmlmc.estimate(pmlmc.load_study(path), "it").as_dict() for path in sys.argv[1:]]))
"""
_SMOOTH = {"modes": "all", "covariance": "gaussian", "correlation_length": 0.2}
# Each with its number of seeds.
ROWS = [
    (cases.square(1, 0.002), 2),
    (section(2, 0.004), 5),
    (cases.PUMPING, 1),
    (cases.of_the_aquifer("head", "`aquifer`, head map"), 2),
    (cases.of_the_aquifer("arrival", "`aquifer`, travel time's quantile"), 10),
    (cases.cube(0.025), 2),
    (cases.block_with_a_well(5e-4), 1),
    (CUBE._replace(name="Smooth cube"), 5),
    (Problem("Smooth square", {"field": _SMOOTH}, cases.K_EFF | {"tolerance": 5e-4}, None), 5),
    (Problem("Cut-off square", cases.CUT_OFF, cases.K_EFF | {"tolerance": 5e-4}, None), 5),
]


def run():
    with tempfile.TemporaryDirectory() as name:
        bench = _Bench(Path(name))
        header = ["Case", "Tolerance", "Seeds", "`mlmc`, s", "`auto`, s", "Ratio"]
        rows = (bench.row(*row) for row in ROWS if _is_picked(row[0].name))
        print_table([*header, "Converged", "Finest cells", "Techniques"], rows)
        for case in cases.dammam(0.5) if _is_picked("Dammam") else ():
            print_table(["Dammam to 0.5", "`mlmc`", "`auto`", "Ratio"], bench.command(case))
        if _is_picked("Tight"):
            header = ["Case", "Tolerance", "Estimate", "True", "Converged", "Finest cells", "CPU s"]
            print_table(header, map(bench.tight, [cases.square(1, 5e-4), *cases.dammam(0.2)]))


def _is_picked(name):
    return any(word in name for word in os.environ.get("RUNS", "").split() or [""])


class _Bench:
    def __init__(self, root):
        self._root, self._trees = root, {"mlmc": root / "release", "auto": ROOT}
        self._trees["mlmc"].mkdir()
        tree = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], cwd=self._trees["mlmc"], input=tree, check=True)
        for method in self._trees:
            subprocess.run(
                [sys.executable, "-m", "pmlmc.jobs.kernels"], **self._in(method), check=True
            )

    def row(self, case, seeds):
        both = [self._estimates(case, method, seeds) for method in self._trees]
        before, now = (mean(each["cpu_seconds"] for each in runs) for runs in both)
        converged = ", ".join(str(sum(each["converged"] for each in runs)) for runs in both)
        cells = " to ".join(f"{runs[0]['levels'][-1]['cells']:,}" for runs in both)
        figures = (f"{each:.2f}" for each in (before, now, now / before))
        techniques = ", ".join(both[1][0]["techniques"])
        return case.name, case.goal["tolerance"], seeds, *figures, converged, cells, techniques

    def tight(self, case):
        (it,) = self._estimates(case, "auto", 1)
        size = f"{it['levels'][-1]['cells']:,}", f"{it['cpu_seconds']:.1f}"
        return case.name, it["tolerance"], f"{it['value']:.5g}", case.truth, it["converged"], *size

    def command(self, case):
        names = "CPU s of sampling", "Wall s of the command", "Peak MB of all its processes"
        both = [self._whole_run(case, method) for method in self._trees]
        for name, before, now in zip(names, *both, strict=True):
            yield name, f"{before:.1f}", f"{now:.1f}", f"{now / before:.3f}"

    def _whole_run(self, case, method):
        where, began, peak = self._in(method), time.perf_counter(), 0
        command = [*PMLMC, "run", self._study(case, method, 0), "--cores", "2"]
        quiet = subprocess.DEVNULL
        process = psutil.Popen(command, **where, stdout=quiet, stderr=quiet)
        while process.poll() is None:
            with suppress(psutil.Error):  # a process may end while it is measured
                family = [process, *process.children(recursive=True)]
                peak = max(peak, sum(each.memory_full_info().pss for each in family))
            time.sleep(0.1)
        wall = time.perf_counter() - began
        assert process.returncode == 0, command
        (answer,) = where["cwd"].glob("results/*/estimates/it.json")
        return json.loads(answer.read_text())["cpu_seconds"], wall, peak / 1e6

    def _estimates(self, case, method, seeds):
        studies = [self._study(case, method, seed) for seed in range(seeds)]
        command = [sys.executable, "-c", _ESTIMATES, *studies]
        return json.loads(subprocess.check_output(command, **self._in(method)))

    def _study(self, case, method, seed):
        estimates = {"it": case.goal | {"method": method, "sampling": "sobol"}}
        path = self._root / f"{method}-{seed}.yaml"
        return write_study(path, **case.physics, seed=seed, estimates=estimates)

    def _in(self, method):
        """The arguments that run a command in an empty folder, with the method's own code."""
        settings = os.environ | {"PYTHONPATH": str(self._trees[method])}
        settings.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package keeps its bytecode
        return {"cwd": Path(tempfile.mkdtemp(dir=self._root)), "env": settings}
