"""Tracking on any mesh, through conductivities that a test chooses."""

from dataclasses import replace

import numpy as np

from pmlmc.lanes.layout import as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.mesh.shapes import box
from pmlmc.models.darcy.keys.flow import FlowSettings
from pmlmc.models.darcy.model import Darcy
from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.models.darcy.travel.solver import tracker_on
from tests.oracles import as_rows
from tests.studies import darcy_of

ACROSS = {"left": {"pressure": 1}, "right": {"pressure": 0}}
KINDS = [(1, "linear"), (2, "linear"), (2, "crouzeix-raviart"), (3, "linear")]


def grid(dimension, divisions=4, shake=0.0):
    """The unit box, with zones `a` and `b` on either side of x = 1/2, `low` and `high` about the
    middle of the last axis, and the inner line `middle` at x = 1/2. Shaking keeps those planes."""
    mesh = box([0] * dimension, [1] * dimension, [divisions] * dimension)
    moves = np.random.default_rng(0).uniform(-shake, shake, mesh.points.shape) / divisions
    x, z = mesh.centroids[:, 0], mesh.centroids[:, -1]
    zones = {"a": x < 0.5, "b": x > 0.5, "low": z < 0.5, "high": z > 0.5}
    return replace(
        mesh,
        points=mesh.points + moves * (mesh.points % 0.5 != 0),
        zones={name: np.flatnonzero(inside) for name, inside in zones.items()},
        boundaries=mesh.boundaries | {"middle": mesh.boundaries["left"] + divisions // 2},
    )


def model_on(mesh, **flow):
    like = darcy_of(mesh={"shape": ("interval", "square", "cube")[mesh.dimension - 1]})
    flow = FlowSettings.model_validate({"boundaries": ACROSS, "porosity": 1} | flow)
    return Darcy(replace(like.preprocessor, first_mesh=mesh), like.domain, like.conductivity, flow)


def solved(model, points, k=1.0, level=1):
    """A tracker and the states, for k by zone, or with a row for each sample."""
    rows = np.atleast_2d(k if np.ndim(k) else model.mesh(level).cell_values(k))
    batch = as_batch(np.resize(rows, (len(rows) + -len(rows) % LANES, rows.shape[1]))).copy()
    tracker = tracker_on(model, level, [tuple(point) for point in points])
    tracker.keep_conductivity(batch)
    states, sound = LevelSolver(model.system, model.order, level)(batch)
    assert sound.all()
    return tracker, states, range(len(rows))


def times(model, points, k=1.0, level=1):
    """As (samples, points), or (points,) for one sample."""
    tracker, states, samples = solved(model, points, k, level)
    return as_rows(tracker.arrivals(states, samples).times)[samples if len(samples) > 1 else 0]


def rough(mesh, samples, deviation):
    """k that is independent from cell to cell."""
    return np.random.default_rng(1).lognormal(0, deviation, (samples, len(mesh.cells)))


def starts(dimension, count=20):
    """On nodes, edges, facets and the rim, and anywhere."""
    generator = np.random.default_rng(2)
    on_the_grid = generator.integers(0, 9, (2 * count, dimension)) / 8
    corners = np.zeros(dimension), np.ones(dimension)
    return np.vstack([*corners, on_the_grid, generator.random((count, dimension))])
