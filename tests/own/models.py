"""Small own models for the tests, as a user would write them."""

import math
import textwrap

import pmlmc
from tests.studies import write_study

# exp(sum of z_n / n^2 for n up to 2^level), whose logarithm's variance tends to pi^4 / 90.
SERIES = """\
import numpy as np

class Model:
    outputs = ["value"]

    def __init__(self, **options):
        self.options = options

    def inputs(self, level):
        return 2**level

    def cost(self, level):
        return 1e-3 * 2**level

    def evaluate(self, level, normals):
        result = np.exp((normals / np.arange(1, 2**level + 1) ** 2).sum(axis=1))[:, None]
        # more
        return result
"""
LOG_DEVIATION = math.sqrt(math.pi**4 / 90)
MEAN = math.exp(LOG_DEVIATION**2 / 2)


def series_with(lines):
    """With these lines at the end of `evaluate`, from line 17 on."""
    return SERIES.replace("        # more", textwrap.indent(lines, " " * 8))


def write_own(folder, source=SERIES, goal=None, model=None, **settings):
    (folder / "model.py").write_text(source)
    settings.setdefault("estimates", {"it": goal or {"samples": [100, 50]}})
    model = {"python": "model.py:Model"} | (model or {})
    return write_study(folder / "study.yaml", model=model, **settings)


def estimate_own(folder, *arguments, **settings):
    return pmlmc.estimate(pmlmc.load_study(write_own(folder, *arguments, **settings)), "it")


def chunks(folder):
    files = folder.glob("results/cache/samples/*/*/[0-9]*.npz")
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in files}
