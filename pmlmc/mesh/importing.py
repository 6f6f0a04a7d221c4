"""Turning a user's mesh file into a checked mesh of triangles."""

import hashlib
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import ready_to_refine
from pmlmc.mesh.simplices import in_batches, longest_edges
from pmlmc.readers.tagged import TaggedMesh, read_tagged

_CORNERS = {"line": 2, "triangle": 3, "quad": 4, "tetra": 4}
_FLAT_CELL = 1e-10  # area over the longest edge squared


def import_mesh(path: Path, tags: str | None = None) -> tuple[Mesh, list[str]]:
    """The mesh, and notices of what was changed on the way."""
    try:
        tagged = read_tagged(path, tags)
        mesh = _convert(tagged)
        _check_cells(mesh)
    except PmlmcError as error:
        raise PmlmcError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from None
    return mesh, [f"{path.name}: {notice}" for notice in _notices(tagged, mesh)]


def mesh_digest(mesh: Mesh) -> str:
    """The same for any two files that give the same mesh."""
    names = (list(mesh.boundaries), list(mesh.zones), mesh.boundary_numbers, mesh.zone_numbers)
    digest = hashlib.sha256(repr(names).encode())
    arrays = mesh.points, mesh.cells, mesh.frame.origin, mesh.frame.axes
    for array in (*arrays, *mesh.boundaries.values(), *mesh.zones.values()):
        digest.update(repr(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _convert(tagged: TaggedMesh) -> Mesh:
    points = np.pad(tagged.points.astype(float), [(0, 0), (0, 3 - tagged.points.shape[1])])
    dimension = max([2, *(block.dim for block in tagged.blocks)])
    triangles, zones, lines = _gather(tagged, points, dimension)
    # Format 2.2 repeats a cell for each of its groups.
    _, first, same = np.unique(np.sort(triangles), axis=0, return_index=True, return_inverse=True)
    kept = np.sort(first)
    new_cell = np.searchsorted(kept, first[same.ravel()])
    used = np.unique(triangles)
    if used[0] < 0 or used[-1] >= len(points) or not np.isfinite(points[used]).all():
        raise PmlmcError("is damaged: a cell's node is missing or not a number; export it again")
    new_node = np.full(len(points) + 1, -1)
    new_node[used] = np.arange(len(used))

    frame = Frame.around(points[used], dimension)
    mesh = Mesh((points[used] - frame.origin) @ frame.axes.T, new_node[triangles[kept]], frame, {})
    if dimension == 3:
        mesh = replace(mesh, cells=ready_to_refine(mesh.points, mesh.cells))
    boundary_names = {
        str(number): tagged.names.get((dimension - 1, number), str(number)) for number in lines
    }
    zone_names = {
        str(number): tagged.names.get((dimension, number), str(number)) for number in zones
    }
    facets = _by_name({n: np.sort(new_node[lines[n]]) for n in lines}, boundary_names)
    for name, pairs in facets.items():
        if pairs.min() < 0 or not mesh.cells_beside(pairs).all():
            raise PmlmcError(
                f"the lines of group '{name}' are not all edges of cells; embed them in the "
                "surface, put every surface in a physical group, and mesh again"
            )
    return replace(
        mesh,
        boundaries=facets,
        zones=_by_name({number: new_cell[cells] for number, cells in zones.items()}, zone_names),
        boundary_numbers=boundary_names,
        zone_numbers=zone_names,
    )


def _gather(
    tagged: TaggedMesh, points: Floats, dimension: int
) -> tuple[Ints, dict[int, Ints], dict[int, Ints]]:
    """All triangles, each group's triangles by index, and each group's lines by their nodes."""
    triangles: list[Ints] = []
    zones, lines = defaultdict(list), defaultdict(list)
    for block, members in zip(tagged.blocks, tagged.members, strict=True):
        kind = block.type.rstrip("0123456789")
        if block.dim < dimension - 1:
            continue
        if kind not in _CORNERS:
            raise PmlmcError(f"has {block.type} cells; mesh it with triangles or quadrilaterals")
        cells = block.data[:, : _CORNERS[kind]].astype(np.int64)
        before = sum(map(len, triangles))
        for number, chosen in members.items():
            if block.dim < dimension:
                lines[number].append(cells[chosen])
            else:
                halves = [chosen, chosen + len(cells)] if kind == "quad" else [chosen]
                zones[number].append(before + np.concatenate(halves))
        if block.dim == dimension:
            triangles.append(_split_quadrilaterals(cells, points) if kind == "quad" else cells)
    if not triangles:
        raise PmlmcError("has no 2D cells; mesh the surfaces and put them in a physical group")
    return (
        np.vstack(triangles),
        {number: np.concatenate(zones[number]) for number in sorted(zones)},
        {number: np.vstack(lines[number]) for number in sorted(lines)},
    )


def _split_quadrilaterals(quads: Ints, points: Floats) -> Ints:
    """Cut along the shorter diagonal, unless it lies outside. All first halves come first."""
    a, b, c, d = points[quads].transpose(1, 0, 2)
    ac_inside = np.sum(np.cross(b - a, c - a) * np.cross(c - a, d - a), axis=1) > 0
    bd_inside = np.sum(np.cross(c - b, d - b) * np.cross(d - b, a - b), axis=1) > 0
    bd_shorter = np.linalg.norm(d - b, axis=1) < np.linalg.norm(c - a, axis=1)
    turn = ~ac_inside | (bd_inside & bd_shorter)
    quads = np.where(turn[:, None], np.roll(quads, -1, axis=1), quads)
    return np.vstack([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def _by_name(groups: dict[int, Ints], names: dict[str, str]) -> dict[str, Ints]:
    parts = defaultdict(list)
    for number, members in groups.items():
        parts[names[str(number)]].append(members)
    return {name: np.unique(np.concatenate(arrays), axis=0) for name, arrays in parts.items()}


def _check_cells(mesh: Mesh) -> None:
    longest = in_batches(longest_edges, mesh.points, mesh.cells) ** mesh.dimension
    flat = np.flatnonzero(mesh.volumes <= _FLAT_CELL * longest)
    if len(flat):
        where = mesh.describe_point(mesh.centroids[flat[0]])
        raise PmlmcError(f"the cell at {where} has zero area; remove it or mesh that part again")


def _notices(tagged: TaggedMesh, mesh: Mesh) -> list[str]:
    kinds = {block.type for block in tagged.blocks if block.dim == 2}
    notices = []
    if kinds - set(_CORNERS):
        notices.append("only the corner nodes of its second-order cells are used.")
    if any(kind.startswith("quad") for kind in kinds):
        notices.append("each quadrilateral is split into two triangles.")
    if doubled := len(mesh.points) - len(np.unique(mesh.points, axis=0)):
        notices.append(f"{doubled} nodes lie on other nodes; no water crosses such a seam.")
    return notices
