"""Joining the pieces of a file where their nodes coincide."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from pmlmc.arrays import Floats, Ints, Mask
from pmlmc.readers.meshes.kinds import Kind
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.tagged import TaggedMesh

SAME_PLACE = 0.01  # of the mesh's shortest edge


def joined(mesh: TaggedMesh) -> TaggedMesh:
    """Nodes that are doubled within one piece stay apart, since they are how one draws a wall."""
    loose = _cells_are_loose(mesh)
    if not loose and not mesh.pieces.any():
        return mesh
    used = np.unique(mesh.corners.values)
    place = np.arange(len(mesh.points))
    place[used] = used[first_at_place(mesh.points[used], SAME_PLACE * _shortest_edge(mesh))]
    if loose:
        notice = "its cells each have nodes of their own, which are joined where they coincide."
        return mesh.renumbered(place).told(notice) if np.any(place[used] != used) else mesh
    pairs, copies = np.unique(mesh.pieces[used] * len(place) + place[used], return_counts=True)
    on_wall = np.isin(place, pairs[copies > 1] % len(place))
    return mesh.renumbered(np.where(on_wall, _along_walls(mesh, place, on_wall), place))


def first_at_place(points: Floats, distance: float) -> Ints:
    """For each point, the first of those that lie within a distance of each other."""
    places, first, same = np.unique(points, axis=0, return_index=True, return_inverse=True)
    near = first[KDTree(places).query_pairs(distance, output_type="ndarray")]
    copies = np.column_stack([np.arange(len(points)), first[same.ravel()]])
    return first_linked(len(points), np.vstack([near, copies]))


def first_linked(count: int, links: Ints) -> Ints:
    graph = sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count))
    _, part = connected_components(graph, directed=False)
    return np.unique(part, return_index=True)[1][part]


def _cells_are_loose(mesh: TaggedMesh) -> bool:
    """As FloPy writes them: sharing no node, or only with the polyhedra above and below."""
    cells = np.flatnonzero(mesh.dimensions == mesh.dimension)
    most = 2 if np.all(mesh.kinds[cells] == Kind.POLYHEDRON) else 1
    if len(cells) <= 2 and most == 1:
        return False
    return bool(np.bincount(mesh.corners.take(cells).values).max() <= most)


def _shortest_edge(mesh: TaggedMesh) -> float:
    rows = Ragged.stack([mesh.corners, mesh.faces])
    lengths = np.linalg.norm(np.diff(mesh.points[rows.values], axis=0), axis=1)
    lengths = lengths[(np.diff(rows.rows) == 0) & (lengths > 0)]
    return float(lengths.min()) if len(lengths) else 0.0


def _along_walls(mesh: TaggedMesh, place: Ints, on_wall: Mask) -> Ints:
    """Where a wall meets another piece, its nodes join those that have the same neighbour."""
    touching = np.unique(mesh.corners.rows[on_wall[mesh.corners.values]])
    beside: dict[tuple[int, int], set[int]] = {}
    for _, table in mesh.corners.tables(touching):
        for corners in table:
            for node in corners[on_wall[corners]]:
                for neighbour in corners[~on_wall[corners]]:
                    beside.setdefault((place[node], place[neighbour]), set()).add(node)
    links = [
        (min(nodes), node)
        for nodes in beside.values()
        if len({mesh.pieces[node] for node in nodes}) == len(nodes)  # not the wall's tip
        for node in nodes
    ]
    return first_linked(len(place), np.array(links, np.int64).reshape(-1, 2))
