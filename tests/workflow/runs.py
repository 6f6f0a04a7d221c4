"""Running the workflow as a user does, and reading what it leaves."""

import json
import re
import subprocess
import sys
from collections import Counter
from dataclasses import dataclass

import meshio

import pmlmc as package

PMLMC = [sys.executable, "-m", "pmlmc"]
SMALL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.5, "modes": 12}}
_MEASURED = {"cpu_seconds", "seconds_per_sample", "gamma", "provenance", "saving_percent"}


@dataclass
class Run:
    output: str

    @property
    def jobs(self):
        return Counter(re.findall(r"Finished jobid: \d+ \(Rule: (\w+)\)", self.output))

    @property
    def chunks(self):
        """Those that were started."""
        return sorted(re.findall(r": samples (\S+)", self.output))


def pmlmc(folder, *words, fails=False, **options):
    merged = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    done = subprocess.run([*PMLMC, *map(str, words)], cwd=folder, timeout=900, **merged, **options)
    assert bool(done.returncode) == fails, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return Run(done.stdout)


def without_times(content):
    if isinstance(content, dict):
        return {key: without_times(value) for key, value in content.items() if key not in _MEASURED}
    return [without_times(value) for value in content] if isinstance(content, list) else content


def numbers(folder, study="study"):
    """Every estimate's numbers, but for measured times."""
    found = {}
    for path in (folder / "results" / study / "estimates").glob("*.json"):
        found[path.stem] = without_times(json.loads(path.read_text()))
        if (field := path.with_suffix(".vtu")).exists():
            found[path.stem] |= {
                name: data.tolist() for name, data in meshio.read(field).point_data.items()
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
