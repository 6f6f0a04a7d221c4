"""What planning needs to know of conditioning, without compiling a kernel."""

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.field.covariance import Covariance

MOST_WEIGHTS = 30_000_000  # points x boreholes, beyond which no matrix of them is kept
GRID_POINTS = 2**17, 2**19  # the fewest and the most, where a grid takes the matrix's place
_RIM = 2e-6  # of the box's diagonal


def outside_of(box: Floats, points: Floats) -> Mask:
    return np.linalg.norm(points - points.clip(0, box), axis=1) > _RIM * np.linalg.norm(box)


def kriging_seconds(covariance: Covariance, boreholes: int, points: int) -> float:
    """For one sample."""
    if points * boreholes <= MOST_WEIGHTS:
        return boreholes * (10e-9 + 1e-10 * points)
    if not covariance.is_elliptic and covariance.norm != 1:
        return 1e-10 * boreholes**2 + 5e-9 * points * boreholes
    transforms = 12e-9 * 2 ** len(covariance.lengths) * np.clip(points, *GRID_POINTS)
    return float(
        1e-10 * boreholes**2 + transforms + 3e-10 * _near_pairs(covariance, boreholes, points)
    )


def kriging_megabytes(covariance: Covariance, boreholes: int, points: int) -> float:
    """With the level below."""
    weights = 16e-6 * min(points * boreholes, MOST_WEIGHTS) + 16e-6 * boreholes**2
    if points * boreholes <= MOST_WEIGHTS:
        return weights + 100e-6 * points * bool(boreholes)
    return weights + 400e-6 * points + 40e-6 * _near_pairs(covariance, boreholes, points)


def _near_pairs(covariance: Covariance, boreholes: int, points: int) -> float:
    grid, dimension = float(np.clip(points, *GRID_POINTS)), len(covariance.lengths)
    share = 7**dimension / grid if covariance.is_elliptic else dimension / grid ** (1 / dimension)
    return share * boreholes * points
