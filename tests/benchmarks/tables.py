"""CPU seconds to read a large table, and to fit it with all intervals. The data are made up."""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np

import pmlmc
from tests.benchmarks.timing import print_table
from tests.field.test_fitting import table_of
from tests.readers.tables import read

CASES = [(200, 2, False), (2000, 2, False), (2000, 3, True), (10_000, 2, False), (10_000, 3, True)]
LENGTHS = {False: (0.1, 0.1, 0.1), True: (0.4, 0.2, 0.05)}
WAVES = 20_000


def made_up(rows, lengths):
    """An exponential field of variance 1 as a sum of random waves, with an error of 0.3."""
    rng = np.random.default_rng(0)
    points = rng.random((rows, len(lengths)))
    waves = rng.standard_normal((len(lengths), WAVES)) / abs(rng.standard_normal(WAVES))
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    sums = np.array([np.cos(point @ waves + phases).sum() for point in points / lengths])
    return points, np.sqrt(2 / WAVES) * sums + 0.3 * rng.standard_normal(rows)


def row(folder, rows, dimension, anisotropic):
    lengths, axes = LENGTHS[anisotropic][:dimension], "xyz"[:dimension]
    table = table_of(folder, *made_up(rows, lengths))
    began = time.process_time()
    read(table, axes)
    between = time.process_time()
    fit = pmlmc.fit(table, axes=axes, anisotropic=anisotropic)
    seconds = f"{between - began:.1f}", f"{time.process_time() - between:.1f}"
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 1024
    ratios = ", ".join(
        f"{ratio:.2f}"
        for ratio in np.divide(fit.correlation_length, lengths[: 1 + 2 * anisotropic])
    )
    return [f"{rows:,}", f"{dimension}D{', anisotropic' * anisotropic}", *seconds, peak, ratios]


def run():
    header = ["Rows", "Field", "Reading", "Fit", "Peak MB so far", "Fitted length over true"]
    with tempfile.TemporaryDirectory() as folder:
        print_table(header, (row(Path(folder), *case) for case in CASES))
