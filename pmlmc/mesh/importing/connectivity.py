"""How cells are connected: water passes from one to another only through a shared facet.

Linear elements are continuous at every node, so they would also pass water between cells that share
just a corner or, in 3D, an edge. Such cells get nodes of their own here. A mesh that has none comes
back unchanged.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.mesh.importing.adjacency import Adjacency, first_of_equal_rows
from pmlmc.mesh.importing.joining import lowest_connected
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import order_for_refinement
from pmlmc.mesh.simplices import distinct, opposite_facets

_PLACES_LISTED = 3


def separate_touching_cells(mesh: Mesh) -> tuple[Mesh, list[str]]:
    """Return a mesh in which cells that touch only at a corner or an edge exchange no water.

    The notices say where that was needed, and whether the mesh then falls into separate parts.
    """
    if mesh.dimension == 1:  # the check of its geometry has found it to be one unbroken line
        return mesh, []
    outer = Adjacency(mesh.points, mesh.cells).outer_facets
    separated = _with_corners_separated(mesh, distinct(outer))
    if mesh.dimension == 3:
        if separated is not mesh:
            outer = Adjacency(separated.points, separated.cells).outer_facets
        # Two cells may still share an edge whose ends are rightly joined through other cells.
        # Refinement would give them a common node in its middle, so they get one each now.
        edges = _pinched_edges(outer)
        if len(edges):
            separated = _bisected(separated, edges)
            middles = np.arange(len(separated.points) - len(edges), len(separated.points))
            separated = _with_corners_separated(separated, middles)
    notices = []
    places = np.unique(separated.points[len(mesh.points) :], axis=0)
    if len(places):
        how = "a corner and share no side"
        if mesh.dimension == 3:
            how = "an edge or a corner and share no face"
        notices.append(
            f"some cells touch only at {how}, so no water passes between them there: at "
            f"{_list_places(mesh, places)}."
        )
    part_of_nodes = lowest_connected(len(separated.points), separated.edges)
    parts, first_cells = np.unique(part_of_nodes[separated.cells[:, 0]], return_index=True)
    if len(parts) > 1:
        has_gap = mesh.dimension == 3 and separated is mesh
        bed = " (a quasi-3D confining bed leaves such a gap)" if has_gap else ""
        notices.append(
            f"it falls into {len(parts):,} parts that are not connected{bed}, so no water passes "
            f"between them. They hold {_list_places(mesh, separated.centroids[first_cells])}."
        )
    return separated, notices


def _list_places(mesh: Mesh, points: Floats) -> str:
    """Return the first few points as text for a message, and how many more there are."""
    listed = ", ".join(map(mesh.describe_point, points[:_PLACES_LISTED]))
    more = len(points) - _PLACES_LISTED
    return f"{listed} and {more:,} more" if more > 0 else listed


def _with_corners_separated(mesh: Mesh, nodes: Ints) -> Mesh:
    """Give each group of cells around one of these nodes a copy of the node.

    A group holds the cells that can be reached from each other through facets at that node. The
    first group keeps the node itself. If no node has two groups, the same mesh is returned.
    """
    chosen = np.isin(np.arange(len(mesh.points)), nodes)
    near = np.flatnonzero(chosen[mesh.cells].any(axis=1))
    node_at = mesh.cells[near].ravel()  # by corner, where each cell's corners count separately
    corners = np.argsort(mesh.cells[near]) + (mesh.dimension + 1) * np.arange(len(near))[:, None]
    facets = opposite_facets(corners).reshape(-1, mesh.dimension)
    twins = facets[first_of_equal_rows(node_at[facets])]
    links = np.column_stack([facets.ravel(), twins.ravel()])
    group = lowest_connected(len(node_at), links[chosen[node_at[links[:, 0]]]])
    groups = distinct(group[chosen[node_at]])
    extra = np.delete(groups, np.unique(node_at[groups], return_index=True)[1])
    if not len(extra):
        return mesh

    new_node = node_at.copy()
    new_node[extra] = len(mesh.points) + np.arange(len(extra))
    new_node = new_node[group]
    cells = mesh.cells.copy()
    cells[near] = new_node.reshape(len(near), -1)
    boundaries = {}
    for name, rows in mesh.boundaries.items():  # each facet follows the cell that it is a side of
        same = first_of_equal_rows(np.vstack([node_at[facets], np.sort(rows)]))[len(facets) :]
        boundaries[name] = rows.copy()
        boundaries[name][same < len(facets)] = new_node[facets[same[same < len(facets)]]]
    points = np.vstack([mesh.points, mesh.points[node_at[extra]]])
    return replace(mesh, points=points, cells=cells, boundaries=boundaries)


def _pinched_edges(outer_faces: Ints) -> Ints:
    """Return the edges where more than two outer faces meet, as rows of sorted nodes."""
    edges = opposite_facets(outer_faces).reshape(-1, 2)
    return edges[np.bincount(first_of_equal_rows(edges), minlength=len(edges)) > 2]


def _bisected(mesh: Mesh, edges: Ints) -> Mesh:
    """Put a new node in the middle of each of these edges, and halve the tetrahedra around it."""
    edges = np.unique(edges, axis=0)
    points = np.vstack([mesh.points, mesh.points[edges].mean(axis=1)])
    cells, parents = _halves(mesh.cells, edges, len(mesh.points))
    return replace(
        mesh,
        points=points,
        cells=order_for_refinement(points, cells),
        boundaries={
            name: _halves(facets, edges, len(mesh.points))[0]
            for name, facets in mesh.boundaries.items()
        },
        zones={name: np.flatnonzero(np.isin(parents, zone)) for name, zone in mesh.zones.items()},
    )


def _halves(simplices: Ints, edges: Ints, first_middle: int) -> tuple[Ints, Ints]:
    """Cut simplices at the sorted `edges`, and return the pieces and the simplex of each piece.

    Edge e is cut at node `first_middle + e`. Every simplex cuts its edges in the order of the list,
    so that neighbours cut a common face alike.
    """
    keys = edges[:, 0] << 32 | edges[:, 1]
    pairs = list(combinations(range(simplices.shape[1]), 2))
    simplices = simplices.copy()
    parents = np.arange(len(simplices))
    while True:
        ends = np.sort(simplices[:, pairs])
        own = ends[..., 0] << 32 | ends[..., 1]
        first = np.where(np.isin(own, keys), np.searchsorted(keys, own), len(keys)).min(axis=1)
        cut = np.flatnonzero(first < len(keys))
        if not len(cut):
            return simplices, parents
        edge = first[cut, None]
        whole = simplices[cut]
        simplices[cut] = np.where(whole == edges[edge, 0], first_middle + edge, whole)
        others = np.where(whole == edges[edge, 1], first_middle + edge, whole)
        simplices = np.vstack([simplices, others])
        parents = np.append(parents, parents[cut])
