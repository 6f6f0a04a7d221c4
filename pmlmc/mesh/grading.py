"""Grading a mesh of triangles towards wells, by bisecting longest edges (Rivara, 1984).

That keeps the mesh conforming, and no angle falls below half the smallest one that it had.
"""

from dataclasses import replace

import numpy as np
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.simplices import opposite_facets


def graded(mesh: Mesh, centres: Floats, radii: Floats, stretch: Floats) -> Mesh:
    """Return the mesh with no cell longer than its distance from a well, or that well's diameter.

    `centres` has a row for each well, in the mesh's coordinates. Lengths along each axis are
    multiplied by `stretch`, which is at least 1, and which makes the flow isotropic.
    """
    wells = KDTree(centres * stretch)
    while True:
        distances, nearest = wells.query(mesh.centroids * stretch)
        lengths = np.linalg.norm(np.diff(mesh.points[mesh.edges], axis=1)[:, 0] * stretch, axis=1)
        sides = mesh.edge_index(opposite_facets(mesh.cells))
        ranks = np.argsort(np.argsort(lengths, kind="stable"))  # so that no two edges tie
        apexes = ranks[sides].argmax(axis=1)
        longest = sides[np.arange(len(sides)), apexes]
        is_wanted = np.zeros(len(lengths), bool)
        is_wanted[longest[lengths[longest] > np.maximum(distances, 2 * radii[nearest])]] = True
        if not is_wanted.any():
            return mesh
        mesh = _bisected(mesh, _ready_edges(is_wanted, sides, longest), longest, apexes)


def _ready_edges(is_wanted: Mask, sides: Ints, longest: Ints) -> Mask:
    """Return the edges to split now, which are the longest in all their cells.

    A wanted edge that is not must wait for the longer ones beside it.
    """
    while True:
        blocking = longest[is_wanted[sides].any(axis=1) & ~is_wanted[longest]]
        if not len(blocking):
            break
        is_wanted[blocking] = True
    is_wanted[sides[sides != longest[:, None]]] = False
    return is_wanted


def _bisected(mesh: Mesh, is_split: Mask, longest: Ints, apexes: Ints) -> Mesh:
    """Return the mesh with these edges split. Each cell's `longest` edge lies opposite its apex."""
    middles = len(mesh.points) + np.cumsum(is_split) - 1

    def halved(simplices: Ints, edges: Ints, ends: Ints) -> Ints:
        """Return the simplices, and then the second halves of those whose edge is split."""
        rows = np.flatnonzero(is_split[edges])
        first = simplices.copy()
        second = simplices[rows]
        first[rows, ends[rows, 0]] = middles[edges[rows]]
        second[np.arange(len(rows)), ends[rows, 1]] = middles[edges[rows]]
        return np.vstack([first, second])

    parents = np.concatenate([np.arange(len(longest)), np.flatnonzero(is_split[longest])])
    return replace(
        mesh,
        points=np.vstack([mesh.points, mesh.points[mesh.edges[is_split]].mean(axis=1)]),
        cells=halved(mesh.cells, longest, np.mod(apexes[:, None] + np.arange(1, 3), 3)),
        boundaries={
            name: halved(facets, mesh.edge_index(facets), np.indices(facets.shape)[1])
            for name, facets in mesh.boundaries.items()
        },
        zones={name: np.flatnonzero(np.isin(parents, own)) for name, own in mesh.zones.items()},
    )
