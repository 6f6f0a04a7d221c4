"""Joining the pieces of a file where their nodes coincide."""

from collections import defaultdict

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.raw_mesh import Kind, RawMesh

SAME_PLACE = 0.01  # nodes coincide within this fraction of the mesh's shortest edge


def join_pieces(mesh: RawMesh) -> None:
    """Merge the coincident nodes of different pieces, or of cells that all have their own nodes.

    Nodes that are doubled within one piece stay apart, since that is how users draw a wall.
    """
    own_nodes = _cells_have_own_nodes(mesh)
    if not own_nodes and not mesh.pieces.any():
        return
    used = np.unique(mesh.corners.values)
    place = np.arange(len(mesh.points))
    place[used] = used[first_coincident(mesh.points[used], SAME_PLACE * _shortest_edge(mesh))]
    if not own_nodes:
        pairs, copies = np.unique(mesh.pieces[used] * len(place) + place[used], return_counts=True)
        on_wall = np.isin(place, pairs[copies > 1] % len(place))
        place = np.where(on_wall, _join_wall_nodes(mesh, place, on_wall), place)
    elif np.any(place[used] != used):
        mesh.notices.append(
            "its cells each have nodes of their own, which are joined where they coincide."
        )
    mesh.renumber(place)


def first_coincident(points: Floats, distance: float) -> Ints:
    """Return for each point the index of the first that coincides with it, to within `distance`."""
    places, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    near = first[KDTree(places).query_pairs(distance, output_type="ndarray")]
    copies = np.column_stack([np.arange(len(points)), first[same.ravel()]])
    return lowest_connected(len(points), np.vstack([near, copies]))


def lowest_connected(count: int, links: Ints) -> Ints:
    """Return for each of a graph's `count` vertices the lowest that `links` connect it to."""
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    _, part = connected_components(graph, directed=False)
    return np.unique(part, return_index=True)[1][part]


def _cells_have_own_nodes(mesh: RawMesh) -> bool:
    """Return whether cells share no nodes, or only with one polyhedron, as in FloPy's files."""
    cells = np.flatnonzero(mesh.dimensions == mesh.dimension)
    most = 2 if np.all(mesh.kinds[cells] == Kind.POLYHEDRON) else 1
    if len(cells) <= 2 and most == 1:
        return False
    return bool(np.bincount(mesh.corners.take(cells).values).max() <= most)


def _shortest_edge(mesh: RawMesh) -> float:
    """Return the shortest nonzero distance between consecutive nodes of any cell or face."""
    rows = Ragged.stack([mesh.corners, mesh.faces])
    lengths = np.linalg.norm(np.diff(mesh.points[rows.values], axis=0), axis=1)
    lengths = lengths[(np.diff(rows.rows) == 0) & (lengths > 0)]
    return float(lengths.min()) if len(lengths) else 0.0


def _join_wall_nodes(mesh: RawMesh, place: Ints, on_wall: Mask) -> Ints:
    """Return new node numbers that join each side of a wall across pieces, but not the two sides.

    `place` gives the first node at each node's place. Coincident nodes on a wall are joined if they
    come from different pieces and have a common neighbour off the wall.
    """
    touching = np.unique(mesh.corners.rows[on_wall[mesh.corners.values]])
    beside = defaultdict(set)  # a wall's nodes, by their place and that of a neighbour
    for _, table in mesh.corners.tables(touching):
        for corners in table:
            for node in corners[on_wall[corners]]:
                for neighbour in corners[~on_wall[corners]]:
                    beside[place[node], place[neighbour]].add(node)
    links = [
        (min(nodes), node)
        for nodes in beside.values()
        if len({mesh.pieces[node] for node in nodes}) == len(nodes)  # not the wall's tip
        for node in nodes
    ]
    return lowest_connected(len(place), np.array(links, np.int64).reshape(-1, 2))
