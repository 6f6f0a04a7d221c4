"""Whole runs on 2 cores, from empty results and with compiled kernels.

The baseline is commit 5c6c28f, whose jobs were each a process, on its own study files.

A row is the middle of three pairs of runs, by ratio. RUNS picks rows by a word of their names.
QMCPY_SECONDS caps the script, which runs once and then gives a bound.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pmlmc.storage.archive import Archive
from tests.benchmarks.timing import print_table
from tests.studies import ROOT, write_study
from tests.workflow.runs import PMLMC

RELEASE = "5c6c28f"
ROUNDS = 3
SQUARE = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}
SOBOL_TOLERANCES = "2e-3", "1e-4"


def run():
    with tempfile.TemporaryDirectory() as name:
        bench = _Bench(Path(name))
        header = ["Run", "Release, s", "Now, s", "Ratio", "CPU s: samples", "All else"]
        print_table(header, bench.beside_the_release())
        header = ["Tolerance", "QMCPy's k_eff", "Ours", "QMCPy, s", "Ours, s", "Ratio"]
        print_table(header, bench.beside_qmcpy())


class _Bench:
    def __init__(self, root):
        self._root, self._release, self._sobol = root, root / "release", {}
        self._release.mkdir()
        tree = subprocess.run(
            ["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True
        )
        subprocess.run(["tar", "-x"], cwd=self._release, input=tree.stdout, check=True)
        # Both keep their bytecode, as an installed package does.
        self._settings = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}

    def beside_the_release(self):
        shipped = self._release / "config" / "studies"
        runs = {
            "`quick`": [shipped / "quick.yaml"],
            "`aquifer`": [shipped / "aquifer.yaml"],
            "Both paper studies": [shipped / "paper-1d.yaml", shipped / "paper-2d.yaml"],
        }
        for tolerance in SOBOL_TOLERANCES:
            goal = {"quantity": "effective_conductivity", "sampling": "sobol"}
            goals = {"k-eff": goal | {"tolerance": float(tolerance)}}
            study = write_study(self._root / f"{tolerance}.yaml", **SQUARE, estimates=goals)
            runs[f"Sobol' k_eff to {tolerance}"] = [study]
        self._compile_kernels()
        for name, studies in runs.items():
            if not any(word in name for word in os.environ.get("RUNS", "").split() or [""]):
                continue
            pairs = [
                (self._timed(self._release, studies), self._timed(ROOT, studies))
                for _ in range(ROUNDS)
            ]
            pairs.sort(key=lambda pair: pair[1][0] / pair[0][0])
            (before, _, _), (wall, cpu, folder) = pairs[ROUNDS // 2]
            chunks = map(Archive, folder.glob("results/cache/samples/*/*/*.npz"))
            facts = (each for chunk in chunks for each in chunk.facts.values())
            samples = sum(piece["seconds"] for piece in facts if isinstance(piece, dict))
            tolerance = studies[0].stem
            if tolerance in SOBOL_TOLERANCES:
                answer = folder / "results" / tolerance / "estimates" / "k-eff.json"
                self._sobol[tolerance] = wall, json.loads(answer.read_text())["value"]
            times = f"{before:.1f}", f"{wall:.1f}", f"{wall / before:.2f}"
            yield name, *times, f"{samples:.1f}", f"{cpu - samples:.1f}"

    def beside_qmcpy(self):
        cap = float(os.environ.get("QMCPY_SECONDS", 900))
        for tolerance, (ours, value) in self._sobol.items():
            script = [sys.executable, "-m", "tests.benchmarks.qmcpy_script", tolerance]
            began = time.perf_counter()
            try:
                output = subprocess.check_output(script, cwd=ROOT, timeout=cap, text=True)
                theirs, above, below = output.split()[0], "", ""
            except subprocess.TimeoutExpired:
                theirs, above, below = "stopped", "over ", "under "
            wall = time.perf_counter() - began
            times = f"{above}{wall:.1f}", f"{ours:.1f}", f"{below}{ours / wall:.3f}"
            yield tolerance, theirs, f"{value:.5f}", *times

    def _compile_kernels(self):
        subprocess.run([sys.executable, "-m", "pmlmc.jobs.kernels"], cwd=ROOT, check=True)
        goals = {"a": {"method": "pmlmc", "samples": [8, 8]}}
        line = {"mesh": {"shape": "interval", "size": 1 / 8}, "field": {"modes": 8}}
        studies = [
            write_study(self._root / "line.yaml", **line, estimates=goals),
            write_study(self._root / "square.yaml", **SQUARE, estimates=goals),
            write_study(self._root / "smooth.yaml", field=_SMOOTH, estimates=goals),
        ]
        for tree in self._release, ROOT:
            self._timed(tree, studies)

    def _timed(self, tree, studies):
        """Wall and CPU seconds, from the command to its end, and where it ran."""
        folder = Path(tempfile.mkdtemp(dir=self._root))
        began, spent = time.perf_counter(), sum(os.times()[2:4])
        done = subprocess.run(
            [*PMLMC, "run", *studies, "--cores", "2"],
            cwd=folder,
            env=self._settings | {"PYTHONPATH": str(tree)},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        return time.perf_counter() - began, sum(os.times()[2:4]) - spent, folder


_SMOOTH = {"covariance": "matern", "smoothness": 1, "modes": 20}
