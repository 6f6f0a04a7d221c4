"""Running the workflow as a user does, and reading what it leaves."""

import json
import re
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import meshio

import pmlmc as package
from pmlmc.sampling.chunks import pieces
from pmlmc.sampling.series import Span
from tests.studies import ROOT

PMLMC = [sys.executable, "-m", "pmlmc"]
SNAKEMAKE = [sys.executable, "-m", "snakemake"]
SNAKEFILE = ROOT / "Snakefile"
LOG = Path("results/cache/logs/run.log")
SMALL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.5, "norm": 1, "modes": 12}}
_MEASURED = {"cpu_seconds", "seconds_per_sample", "gamma", "provenance"}
_MEASURED |= {"saving_percent", "saving_error", "repeats"}


@dataclass
class Run:
    output: str
    log: str = ""  # Snakemake's, where it is not in the output
    chunks: list = field(default_factory=list)  # that were written, or written again

    @property
    def jobs(self):
        return Counter(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", self.output + self.log))


def finished_chunks(folder):
    paths = folder.glob("results/cache/samples/*/*/*.npz")
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in paths}


def solved_twice(folder):
    """The pieces that more than one chunk holds."""
    held = Counter(
        (path.parent, piece)
        for path in finished_chunks(folder)
        for piece in pieces(Span.parse(f"{path.parent.name}/{path.stem}"))
    )
    return [piece for piece, count in held.items() if count > 1]


def pmlmc(folder, *words, fails=False, command=PMLMC, **options):
    def logged():
        return (folder / LOG).read_text() if (folder / LOG).exists() else ""

    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    chunks, log = finished_chunks(folder), logged()
    done = subprocess.run(
        [*command, *map(str, words)], cwd=folder, timeout=900, **merged, **options
    )
    assert bool(done.returncode) == fails, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    written = finished_chunks(folder).items() - chunks.items()
    names = sorted(f"{path.parent.name}/{path.stem}" for path, _ in written)
    return Run(done.stdout, "" if logged() == log else logged(), names)


def snakemake(folder, *words, **options):
    return pmlmc(folder, *words, command=SNAKEMAKE, **options)


def without_times(content):
    if isinstance(content, dict):
        return {key: without_times(value) for key, value in content.items() if key not in _MEASURED}
    return [without_times(value) for value in content] if isinstance(content, list) else content


def numbers(folder, study="study"):
    """Every estimate's numbers, but for measured times."""
    found = {}
    for path in (folder / "results" / study / "estimates").glob("*.json"):
        found[path.stem] = without_times(json.loads(path.read_text()))
        if (vtu := path.with_suffix(".vtu")).exists():
            found[path.stem] |= {
                name: data.tolist() for name, data in meshio.read(vtu).point_data.items()
            }
    assert found
    return found


def clean_numbers(path):
    """The same, computed in this process and so without any cache."""
    study, found = package.load_study(path), {}
    for name in study.settings.estimates:
        estimate = package.estimate(study, name)
        found[name] = without_times(estimate.as_dict()) | {"format": 1}
        found[name] |= {key: data.tolist() for key, data in estimate.point_data().items()}
    return found
