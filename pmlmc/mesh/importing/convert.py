"""Converting what a mesh file holds to a mesh of simplices with named boundaries and zones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.importing.adjacency import first_of_equal_rows
from pmlmc.mesh.importing.geometry import check_geometry
from pmlmc.mesh.importing.joining import join_pieces
from pmlmc.mesh.importing.splitting import CellSplitter
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import order_for_refinement
from pmlmc.mesh.simplices import distinct
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.raw_mesh import RawMesh
from pmlmc.readers.meshes.read import read_mesh

_FACETS = {1: ("points", "ends"), 2: ("lines", "edges"), 3: ("surfaces", "faces")}


@dataclass(frozen=True)
class ImportedMesh:
    """An imported mesh comes with the file's groups of points and the notices for the user."""

    mesh: Mesh
    rounding: Floats  # how far the file's precision may have moved a node along x, y and z
    point_groups: dict[str, Floats]  # in the user's coordinates
    point_numbers: dict[str, str]  # a group's number -> its name
    notices: list[str]  # what the import changed or left out
    unit: str  # of the coordinates, if the file states one
    crs: str = ""  # a drawing's coordinate system, if it states one
    size: float = 0.0  # that a drawing was meshed with


def import_file(
    path: Path, tags: Sequence[str] = (), groups_needed: bool = True, check: bool = True
) -> ImportedMesh:
    """Read a mesh file and convert it to simplices. Cells that only touch are not yet separated.

    `tags` names the cell arrays that hold group numbers. `groups_needed` says whether the
    boundaries must come from this file. `check=False` skips the checks of a file that has passed
    them before.
    """
    with errors_naming_file(path):
        raw = read_mesh(path, tags, groups_needed)
        if not raw.dimension:
            raise PmlmcError("has no cells; mesh the domain and put it in a physical group")
        join_pieces(raw)
        splitter = CellSplitter(raw)
        mesh = _simplex_mesh(splitter)
        notices = raw.notices + splitter.notices
        lines, _ = named_groups(raw, 1)
        if raw.dimension == 3 and lines:
            notices.append(f"in 3D, its groups of lines are not used ({', '.join(lines)}).")
        if check:
            notices += check_geometry(mesh, raw.rounding)
            _check_boundaries(mesh)
    nodes, groups, numbers = _simplex_groups(splitter, 0)
    user = splitter.points[:, mesh.frame.named_axes]
    placed = {name: np.unique(user[nodes[rows, 0]], axis=0) for name, rows in groups.items()}
    notices = [f"{path.name}: {notice}" for notice in notices]
    return ImportedMesh(mesh, raw.rounding, placed, numbers, notices, raw.unit)


@contextmanager
def errors_naming_file(path: Path) -> Iterator[None]:
    """Put the file's path before the message of any PmlmcError raised within, on one line."""
    try:
        yield
    except PmlmcError as error:
        message = " ".join(str(error).removeprefix(f"{path}: ").splitlines())
        raise PmlmcError(f"{path}: {message}") from None


def named_groups(raw: RawMesh, dimension: int) -> tuple[dict[str, Ints], dict[str, str]]:
    """Return the groups of one dimension: each name's cells, and each group number's name."""
    chosen = np.flatnonzero(raw.dimensions[raw.members] == dimension)
    chosen = chosen[np.argsort(raw.groups[chosen], kind="stable")]
    numbers, starts = np.unique(raw.groups[chosen], return_index=True)
    names = {str(n): raw.names.get((dimension, n), str(n)) for n in numbers.tolist()}
    parts = defaultdict(list)
    for name, cells in zip(names.values(), np.split(raw.members[chosen], starts)[1:], strict=True):
        parts[name].append(cells)
    return {name: np.concatenate(cells) for name, cells in parts.items()}, names


def _simplex_mesh(splitter: CellSplitter) -> Mesh:
    """Build the mesh from the split cells, without repeated cells or unused nodes."""
    points = splitter.points
    dimension = splitter.mesh.dimension
    simplices, zones, zone_numbers = _simplex_groups(splitter, dimension)
    if not len(simplices):
        raise PmlmcError("all its cells have shrunk to nothing; mesh it again")
    # Format 2.2 repeats a cell for each of its groups, and pieces repeat their neighbours' cells.
    first = first_of_equal_rows(np.sort(simplices))
    kept = distinct(first)
    used = distinct(simplices)
    frame = Frame.around(points[used], dimension)
    if dimension == 1:  # its solver takes the nodes, like the cells, from left to right
        used = used[np.argsort(points[used] @ frame.axes[0], kind="stable")]
    new_node = np.full(len(points), -1)
    new_node[used] = np.arange(len(used))
    local = (points[used] - frame.origin) @ frame.axes.T
    cells = new_node[simplices[kept]]
    new_cell = np.searchsorted(kept, first)
    if dimension == 1:
        order = np.argsort(cells.min(axis=1), kind="stable")
        cells = np.sort(cells[order])
        new_cell = np.argsort(order)[new_cell]
    elif dimension == 3:
        cells = order_for_refinement(local, cells)
    facets, boundaries, boundary_numbers = _simplex_groups(splitter, dimension - 1)
    return Mesh(
        local,
        cells,
        frame,
        {k: np.unique(np.sort(new_node[facets[rows]]), axis=0) for k, rows in boundaries.items()},
        {name: distinct(new_cell[rows]) for name, rows in zones.items()},
        boundary_numbers,
        zone_numbers,
    )


def _simplex_groups(
    splitter: CellSplitter, dimension: int
) -> tuple[Ints, dict[str, Ints], dict[str, str]]:
    """Return one dimension's simplices, each group's rows among them, and each number's name."""
    raw = splitter.mesh
    simplices, parents = splitter.simplices(dimension)
    groups, numbers = named_groups(raw, dimension)
    children = Ragged(np.bincount(parents, minlength=len(raw.kinds)), np.argsort(parents))
    rows = {name: children.take(cells).values for name, cells in groups.items()}
    return simplices, rows, numbers


def _check_boundaries(mesh: Mesh) -> None:
    """Refuse a boundary that has a facet which is not a side of any cell."""
    if not mesh.boundaries:
        return
    facets = np.vstack(list(mesh.boundaries.values()))
    stray = np.any(facets < 0, axis=1) | np.any(np.diff(facets) == 0, axis=1)
    stray[~stray] = mesh.cells_beside(facets[~stray]) == 0
    if stray.any():
        names = np.repeat(list(mesh.boundaries), [len(rows) for rows in mesh.boundaries.values()])
        things, sides = _FACETS[mesh.dimension]
        raise PmlmcError(
            f"the {things} of group '{names[stray.argmax()]}' are not all {sides} of cells; embed "
            "them in the domain, put all of the domain in a physical group, and mesh again"
        )
