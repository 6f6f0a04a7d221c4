"""The cookies problem of the UM-Bridge benchmarks, by bilinear elements on squares.

It solves -div(k grad u) = 100 on a central square, where k is lower by a uniform random amount in
each of eight discs. The quantity is the integral of u over that square.
"""

from functools import cache

import numpy as np
from scipy import sparse
from scipy.linalg import solveh_banded
from scipy.special import ndtr

CENTRES = [(x, y) for y in (0.2, 0.5, 0.8) for x in (0.2, 0.5, 0.8) if (x, y) != (0.5, 0.5)]
RADIUS = 0.13
ELEMENT = np.array([[4, -1, -1, -2], [-1, 4, -2, -1], [-1, -2, 4, -1], [-2, -1, -1, 4]]) / 6
POINTS = (np.arange(16) + 0.5) / 16  # along a cell's side, to find its share in a disc


def shares_in_disc(i, j, n, centre):
    """The share of each cell (i, j) of an n by n mesh that lies in a disc."""
    x, y = centre
    distances = np.hypot((i + 0.5) / n - x, (j + 0.5) / n - y)
    shares = (distances < RADIUS).astype(float)
    cut = abs(distances - RADIUS) < 1 / n
    across = (i[cut, None] + POINTS) / n - x
    along = (j[cut, None] + POINTS) / n - y
    shares[cut] = (np.hypot(across[:, :, None], along[:, None, :]) < RADIUS).mean(axis=(1, 2))
    return shares


@cache
def system(n):
    """The diagonals' offsets, those of the matrices of k = 1 and of each disc, and the load."""
    i, j = np.indices((n, n)).reshape(2, -1)
    cells = (i * (n + 1) + j)[:, None] + [0, 1, n + 1, n + 2]
    free = np.arange((n + 1) ** 2).reshape(n + 1, n + 1)[1:-1, 1:-1].ravel()
    places = np.repeat(cells, 4, axis=1).ravel(), np.tile(cells, 4).ravel()
    offsets = [0, 1, n - 2, n - 1, n]
    diagonals = []
    for k in np.ones(n * n), *(shares_in_disc(i, j, n, centre) for centre in CENTRES):
        matrix = sparse.csr_array((np.outer(k, ELEMENT).ravel(), places))[free][:, free]
        diagonals.append([np.pad(matrix.diagonal(-offset), (0, offset)) for offset in offsets])
    inside = (abs((i + 0.5) / n - 0.5) < 0.1) & (abs((j + 0.5) / n - 0.5) < 0.1)
    load = np.bincount(cells[inside].ravel(), minlength=(n + 1) ** 2)[free] / (4 * n * n)
    return offsets, np.array(diagonals), load


class Cookies:
    outputs = ("psi",)

    def inputs(self, level):
        return len(CENTRES)

    def cost(self, level):
        n = 5 * 2**level
        return 4e-5 + 2e-7 * n**2 + 5e-11 * n**4

    def evaluate(self, level, normals):
        n = 5 * 2**level
        offsets, diagonals, load = system(n)
        values = []
        for changes in -0.99 + 0.79 * ndtr(normals):
            band = np.zeros((n + 1, len(load)), order="F")
            band[offsets] = diagonals[0] + np.tensordot(changes, diagonals[1:], 1)
            heads = solveh_banded(band, load, lower=True, overwrite_ab=True, check_finite=False)
            values.append(100 * load @ heads)
        return np.array(values)[:, None]
