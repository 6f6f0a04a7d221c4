"""Two zones in series, with k = 0.2 below x = 0.25 and 1 above it.

Under a unit drop of pressure, 1 / (0.25 / 0.2 + 0.75) = 0.5 crosses a unit section, and linear
elements give just that on any mesh whose cells fit together.
"""

import math
from pathlib import Path

import numpy as np

from pmlmc.mesh.shapes import box
from tests.studies import estimate_of, study_of

SAVED = Path(__file__).parent.parent / "data" / "meshes"
KINDS = ["vertex", "line", "triangle", "tetra"]


def settings_for(path, sides=(1, 2), zones=(11, 12), wells=(), **mesh):
    mean = {zones[0]: math.log(0.2), zones[1]: 0} if zones else 0
    boundaries = {sides[0]: {"pressure": 1}, sides[1]: {"pressure": 0}}
    return {
        "mesh": {"file": str(path), **mesh},
        "field": {"variance": 0, "modes": 1, "mean": mean},
        "flow": {"boundaries": boundaries, "wells": list(wells)},
    }


def outflow(path, sides=(1, 2), through=None, **more):
    goal = {"method": "mc", "level": 1, "samples": 1, "quantity": {"outflow": through or sides[1]}}
    return estimate_of(goal, **settings_for(path, sides, **more)).value


def loaded(path, **more):
    return study_of(**settings_for(path, **more))


def random_mesh(dimension, seed):
    """A shaken grid with its nodes and cells in random order, as the writers take it."""
    random = np.random.default_rng(seed)
    grid = box([0] * dimension, [1] * dimension, [4, *random.integers(2, 4, dimension - 1)])
    free = ~np.isin(grid.points, [0, 0.25, 1])
    points = grid.points + free * random.uniform(-0.04, 0.04, free.shape)
    number, order = random.permutation(len(points)), random.permutation(len(grid.cells))
    sides = np.vstack([grid.boundaries["left"], grid.boundaries["right"]])
    zones = np.where(grid.centroids[order, 0] < 0.25, 11, 12)
    return np.pad(points[np.argsort(number)], [(0, 0), (0, 3 - dimension)]), [
        (KINDS[dimension - 1], number[sides], np.repeat([1, 2], len(sides) // 2)),
        (KINDS[dimension], random.permuted(number[grid.cells[order]], axis=1), zones),
    ]
