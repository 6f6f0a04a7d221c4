"""The interface of a particle tracker, and the placing of its starting points."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh import simplices
from pmlmc.mesh.mesh import Mesh

_LOOK_AHEAD = 1e-7  # of the way into the coarse cell, to choose among the cells that meet
_NUDGE = 1e-14
_UNEVEN = np.sqrt([2, 3, 5, 7])  # weights of a direction that runs along no finer cell's facet


class Arrivals(NamedTuple):
    """These batches say when and at which outlet particles arrive, with an entry for each start.

    A time is inf if the water never leaves, and nan if the particle is lost.
    """

    times: Floats
    outlets: Floats


class Tracker(ABC):
    """Follows particles on one level.

    A subclass is made from the level's equations, each start's cell, and the starts' barycentric
    weights, of shape (starts, corners).
    """

    @abstractmethod
    def keep_conductivity(self, conductivity: Floats) -> None:
        """Copy the batch of k. Call this before the flow solve, which may overwrite it."""

    @abstractmethod
    def arrivals(self, states: Floats, samples: range) -> Arrivals:
        """Return the arrivals for a batch of solved flows, filled in for `samples`."""

    @abstractmethod
    def last_path(self) -> tuple[Floats, Floats]:
        """Return the points of the last path, in the mesh's coordinates, and their times."""


def start_at(coarsest: Mesh, mesh: Mesh, user_point: tuple[float, ...]) -> tuple[int, Floats]:
    """Return the cell of `mesh` that a user's point starts in, and its barycentric weights there.

    `mesh` refines `coarsest`. A point on a node, a facet or a wall is moved just inside a cell. It
    moves in the same direction on every level, so that all levels follow the same water.
    """
    parent, weights = coarsest.nearest_cell(coarsest.frame.from_user(user_point))
    corners = coarsest.points[coarsest.cells[parent]]
    weights = np.maximum(weights, 0)
    uneven = _UNEVEN[: len(corners)]
    point = weights @ corners / weights.sum()
    inside = uneven @ corners / uneven.sum()
    family = len(mesh.cells) // len(coarsest.cells)
    children = mesh.cells[parent * family :][:family]
    ahead = point + _LOOK_AHEAD * (inside - point)
    depths = simplices.in_batches(
        lambda each: simplices.barycentric(each, ahead).min(axis=1), mesh.points, children
    )
    own = mesh.points[children[[depths.argmax()]]]
    weights, onward = (simplices.barycentric(own, each)[0] for each in (point, inside))
    weights = np.where(weights < 10 * _NUDGE, _NUDGE * abs(onward), weights)
    return parent * family + int(depths.argmax()), weights / weights.sum()


def node_starts(mesh: Mesh) -> tuple[Ints, Floats]:
    """Return a cell for each node, and the barycentric weights of a start just inside it there.

    It is the node's first cell, so a node on an inner line keeps its side from level to level.
    """
    corners = mesh.dimension + 1
    _, first = np.unique(mesh.cells, return_index=True)
    weights = np.maximum(np.eye(corners)[first % corners], _NUDGE * _UNEVEN[:corners])
    return first // corners, weights / weights.sum(axis=1, keepdims=True)
