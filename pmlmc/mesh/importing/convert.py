"""From what a file holds to a mesh of simplices with named boundaries and zones."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.mesh.frame import Frame
from pmlmc.mesh.importing.connectivity import separate_touching_cells
from pmlmc.mesh.importing.geometry import check_geometry
from pmlmc.mesh.importing.joining import joined
from pmlmc.mesh.importing.sides import first_of_equal_rows
from pmlmc.mesh.importing.splitting import Splitting
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import ready_to_refine
from pmlmc.mesh.simplices import distinct
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.read import read_mesh
from pmlmc.readers.meshes.tagged import TaggedMesh

_FACETS = {1: ("points", "ends"), 2: ("lines", "edges"), 3: ("surfaces", "faces")}


@dataclass(frozen=True)
class Imported:
    mesh: Mesh
    rounding: Floats  # how far the file's precision may have moved a node along x, y and z
    point_groups: dict[str, Floats]  # in the user's coordinates
    point_numbers: dict[str, str]
    notices: list[str]  # of what was changed on the way


def import_mesh(path: Path, tags: str | None = None) -> tuple[Mesh, list[str]]:
    """The mesh and its notices."""
    imported = import_file(path, [tags] if tags else [])
    mesh, notices = separate_touching_cells(imported.mesh)
    return mesh, imported.notices + [f"{path.name}: {notice}" for notice in notices]


def import_file(
    path: Path, tags: Sequence[str] = (), groups_needed: bool = True, check: bool = True
) -> Imported:
    with naming(path):
        tagged = read_mesh(path, tags, groups_needed)
        if not tagged.dimension:
            raise PmlmcError("has no cells; mesh the domain and put it in a physical group")
        imported = _convert(Splitting(joined(tagged)))
        notices = imported.notices
        if check:
            notices += check_geometry(imported.mesh, imported.rounding)
            _check_boundaries(imported.mesh)
    return replace(imported, notices=[f"{path.name}: {notice}" for notice in notices])


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Start any error's message with the file, and keep it to a line."""
    try:
        yield
    except PmlmcError as error:
        message = " ".join(str(error).removeprefix(f"{path}: ").splitlines())
        raise PmlmcError(f"{path}: {message}") from None


def named_groups(tagged: TaggedMesh, dimension: int) -> tuple[dict[str, Ints], dict[str, str]]:
    """The file's cells in each group of one dimension, and the name of each group's number."""
    chosen = np.flatnonzero(tagged.dimensions[tagged.members] == dimension)
    chosen = chosen[np.argsort(tagged.groups[chosen], kind="stable")]
    numbers, starts = np.unique(tagged.groups[chosen], return_index=True)
    names = {str(n): tagged.names.get((dimension, n), str(n)) for n in numbers.tolist()}
    parts = defaultdict(list)
    for name, cells in zip(
        names.values(), np.split(tagged.members[chosen], starts)[1:], strict=True
    ):
        parts[name].append(cells)
    return {name: np.concatenate(cells) for name, cells in parts.items()}, names


def _convert(splitting: Splitting) -> Imported:
    tagged, points, dimension = splitting.mesh, splitting.points, splitting.mesh.dimension
    simplices, parents = splitting.simplices(dimension)
    if not len(simplices):
        raise PmlmcError("all its cells have shrunk to nothing; mesh it again")
    # Format 2.2 repeats a cell for each of its groups, and pieces repeat their neighbours' cells.
    first = first_of_equal_rows(np.sort(simplices))
    kept, used = distinct(first), distinct(simplices)
    frame = Frame.around(points[used], dimension)
    if dimension == 1:  # its solver takes the nodes, like the cells, from left to right
        used = used[np.argsort(points[used] @ frame.axes[0], kind="stable")]
    new_node = np.full(len(points), -1)
    new_node[used] = np.arange(len(used))
    local = (points[used] - frame.origin) @ frame.axes.T
    cells, order = _arranged(local, new_node[simplices[kept]])
    new_cell = np.argsort(order)[np.searchsorted(kept, first)]

    zones, zone_numbers = _grouped(tagged, dimension, parents)
    facets, facet_parents = splitting.simplices(dimension - 1)
    boundaries, boundary_numbers = _grouped(tagged, dimension - 1, facet_parents)
    nodes, node_parents = splitting.simplices(0)
    point_groups, point_numbers = _grouped(tagged, 0, node_parents)
    mesh = Mesh(
        local,
        cells,
        frame,
        {k: np.unique(np.sort(new_node[facets[rows]]), axis=0) for k, rows in boundaries.items()},
        {name: distinct(new_cell[rows]) for name, rows in zones.items()},
        boundary_numbers,
        zone_numbers,
    )
    user = points[:, frame.named_axes]
    placed = {name: np.unique(user[nodes[rows, 0]], axis=0) for name, rows in point_groups.items()}
    notices = [*tagged.notices, *splitting.notices]
    if dimension == 3 and (lines := named_groups(tagged, 1)[0]):
        notices.append(f"in 3D, its groups of lines are not used ({', '.join(lines)}).")
    return Imported(mesh, tagged.rounding, placed, point_numbers, notices)


def _arranged(points: Floats, cells: Ints) -> tuple[Ints, Ints]:
    """The cells as solvers and refinement want them, and which of the given ones each is."""
    if cells.shape[1] == 2:
        order = np.argsort(cells.min(axis=1), kind="stable")
        return np.sort(cells[order]), order
    return ready_to_refine(points, cells) if cells.shape[1] == 4 else cells, np.arange(len(cells))


def _grouped(
    tagged: TaggedMesh, dimension: int, parents: Ints
) -> tuple[dict[str, Ints], dict[str, str]]:
    """As `named_groups`, with the simplices that were cut from those cells."""
    groups, numbers = named_groups(tagged, dimension)
    children = Ragged(np.bincount(parents, minlength=len(tagged.kinds)), np.argsort(parents))
    return {name: children.take(cells).values for name, cells in groups.items()}, numbers


def _check_boundaries(mesh: Mesh) -> None:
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
