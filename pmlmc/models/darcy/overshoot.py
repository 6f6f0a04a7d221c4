"""Checking, before any sample is drawn, that the kriged mean stays near the measurements.

A smooth field that must pass through two close measurements that differ is very steep there. It
keeps that slope for about a correlation length, and so overshoots by orders of magnitude.
"""

import math
import re
from collections.abc import Iterator, Sequence

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.mesh.mesh import Mesh
from pmlmc.readers.measurement import Measurement

_OVERSHOOTS = "The kriged conductivity overshoots"
_ADVICE = "Set `measurement_error`, or use a rougher covariance such as exponential"
_DEVIATIONS = 2  # of ln k, by which the kriged mean may leave the measurements' range
_UNSOLVABLE = math.log(1e15)  # a contrast at which the flow equation loses every digit
_PROBE_DISTANCE = 0.6  # correlation lengths from a measurement, about where an overshoot peaks
_MOST_CENTROIDS = 500
_KRIGED_WHOLE = 500  # measurements; more are kriged in groups
_GROUP = 100
_NEIGHBOURS = 12


def check_kriging(kriging: Kriging, measurements: Sequence[Measurement], mesh: Mesh) -> list[str]:
    """Return a notice if the kriged mean of ln k strays far beyond the measured values.

    Raise an error if it strays too far for the solver, or if the kriging system is singular.
    """
    try:
        kriging.check()
    except PmlmcError as error:
        pair = _named(measurements, _closest_pair(kriging))
        raise PmlmcError(f"{error}. The closest are {pair}") from None
    if kriging.covariance.nu <= 0.5:
        return []
    excess, rows = max(_overshoots(kriging, mesh), key=lambda found: found[0])
    deviation = math.sqrt(kriging.variance or np.mean(kriging.residuals**2))
    if excess <= max(_DEVIATIONS * deviation, 1):
        return []
    orders = excess / math.log(10)
    amount = f"{int(orders)} orders of magnitude" if orders > 3 else f"{int(10**orders)} times"
    problem = (
        f"{_OVERSHOOTS} the measured range by at least {amount}: the measurements "
        f"{_named(measurements, rows)} differ too much for so smooth a covariance. {_ADVICE}"
    )
    if excess > _UNSOLVABLE:
        raise PmlmcError(problem)
    return [f"{problem}."]


def overshoot_warnings(notices: Sequence[str]) -> list[str]:
    """Return a study's notice of an overshoot, if it has one, as a warning for its estimates.

    That names the rows by place alone: a stored estimate stays valid when a row changes its line.
    """
    found = (notice for notice in notices if notice.startswith(_OVERSHOOTS))
    return [re.sub(r" \(lines \d+ and \d+\)", "", notice) for notice in found]


def _overshoots(kriging: Kriging, mesh: Mesh) -> Iterator[tuple[float, Ints]]:
    """Yield, for each group of measurements, its largest overshoot of ln k and two rows to blame.

    With the residuals r, the kriged mean is sum_i a_i C(x, x_i), where a = K^-1 r. The rows to
    blame are that of the largest a_i, and the one whose term cancels most of it.
    """
    covariance = kriging.covariance
    residuals = kriging.residuals
    low = residuals.min(initial=0)
    high = residuals.max(initial=0)
    for rows, probes in _groups(kriging, _probes(kriging, mesh)):
        points = kriging.points[rows]
        weights = kriging[rows].solve(residuals[None, rows])[0]
        means = covariance.between(probes, points) @ weights
        first = abs(weights).argmax()
        second = np.argmin(weights[first] * weights * covariance.between(points[[first]], points))
        yield max(means.max() - high, low - means.min()), rows[[first, second]]


def _probes(kriging: Kriging, mesh: Mesh) -> Floats:
    """Return points at which to evaluate the mean: centroids, and some around each measurement."""
    steps = _PROBE_DISTANCE * np.linalg.inv(kriging.covariance.scaled(np.eye(mesh.dimension)))
    around = (kriging.points[:, None] + np.vstack([steps, -steps])).reshape(-1, mesh.dimension)
    centroids = mesh.centroids[:: len(mesh.cells) // _MOST_CENTROIDS + 1]
    return np.vstack([centroids, around.clip(0, mesh.extent)])


def _groups(kriging: Kriging, probes: Floats) -> Iterator[tuple[Ints, Floats]]:
    """Yield overlapping groups of neighbouring measurements, each with the probes nearest to it."""
    from scipy.spatial import KDTree

    count = len(kriging.points)
    if count <= _KRIGED_WHOLE:
        yield np.arange(count), probes
        return
    tree = KDTree(kriging.covariance.scaled(kriging.points))
    nearest = tree.query(kriging.covariance.scaled(probes))[1]
    for core in np.array_split(tree.indices, count // _GROUP):
        is_near = np.isin(nearest, core)
        if is_near.any():
            yield np.unique(tree.query(tree.data[core], _NEIGHBOURS)[1]), probes[is_near]


def _closest_pair(kriging: Kriging) -> Ints:
    """Return the rows of the two closest measurements, among those with the smallest errors."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(kriging.errors <= np.sort(kriging.errors)[1])
    points = kriging.covariance.scaled(kriging.points[rows])
    distances, neighbours = KDTree(points).query(points, 2)
    return rows[neighbours[distances[:, 1].argmin()]]


def _named(measurements: Sequence[Measurement], rows: Ints) -> str:
    """Return the lines and places of two measurements, as words for a message."""
    first, second = (measurements[row] for row in sorted(rows))
    return f"at {list(first.at)} and {list(second.at)} (lines {first.line} and {second.line})"
