"""Do the fit's 95% intervals cover the truth? Made-up fields, 100 seeds for each row."""

import tempfile
from pathlib import Path

import numpy as np

import pmlmc
from pmlmc.field.covariance import Covariance
from tests.benchmarks.timing import print_table
from tests.field.test_fitting import made_up, table_of

SEEDS = 100
KEYS = "mean", "variance", "correlation_length", "rotation", "measurement_error"
CASES = {  # the covariance, the rows, the dimension and the error
    "Exponential, 150 rows": (Covariance("exponential", (0.15,)), 150, 2, 0.3),
    "The same, 40 rows": (Covariance("exponential", (0.15,)), 40, 2, 0.3),
    "Long, and no error, 100 rows": (Covariance("exponential", (0.5,)), 100, 2, 0),
    "1D, 100 rows": (Covariance("exponential", (0.1,)), 100, 1, 0.3),
    "Gaussian, 100 rows": (Covariance("gaussian", (0.2,)), 100, 2, 0.3),
    "Matérn 1.5, 100 rows": (Covariance("matern", (0.2,), smoothness=1.5), 100, 2, 0.3),
    "Anisotropic, 150 rows": (Covariance("exponential", (0.3, 0.1), rotation=30), 150, 2, 0.3),
    "Anisotropic 3D, 200 rows": (
        Covariance("exponential", (0.6, 0.3, 0.1), rotation=30),
        200,
        3,
        0.3,
    ),
}


def covered(folder, covariance, rows, dimension, error, seed):
    """Whether each interval holds its true value, by key."""
    fit = pmlmc.fit(
        table_of(folder, *made_up(covariance, rows, dimension, error, seed)),
        covariance=covariance.profile,
        smoothness=covariance.smoothness or None,
        anisotropic=len(covariance.lengths) > 1,
        axes="xyz"[:dimension],
    )
    rotation = covariance.rotation + 180 * round((fit.rotation - covariance.rotation) / 180)
    truths = dict(zip(KEYS, (-7, 2, covariance.lengths, rotation, error), strict=True))
    ends = {key: np.reshape(pairs, (-1, 2)).T for key, pairs in fit.intervals.items()}
    return {key: (low <= truths[key]) & (truths[key] <= high) for key, (low, high) in ends.items()}


def row(name, folder):
    fits = [covered(folder, *CASES[name], seed) for seed in range(SEEDS)]
    counts = {key: np.sum([fit[key] for fit in fits], axis=0) for key in fits[0]}
    return [name, *(", ".join(map(str, counts.get(key, []))) for key in KEYS)]


def run():
    with tempfile.TemporaryDirectory() as folder:
        header = ["Field", *(f"`{key}`" for key in KEYS)]
        print_table(header, (row(name, Path(folder)) for name in CASES))
