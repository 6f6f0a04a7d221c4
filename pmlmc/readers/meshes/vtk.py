"""Reading VTK's unstructured grids, and the files that list several of them."""

from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.modflow import ACTIVITY
from pmlmc.readers.meshes.parsing import check_count, child, integers
from pmlmc.readers.meshes.ragged import EMPTY, NO_ROWS, Ragged
from pmlmc.readers.meshes.raw_mesh import Kind, RawMesh, kinds_of, stack_meshes
from pmlmc.readers.meshes.tags import refers_to_bulk_mesh, whole_number_arrays
from pmlmc.readers.meshes.vtk_arrays import NUMBER_TYPES, VtkFile
from pmlmc.readers.text import beside, read_bytes

_PIXEL = 8
_VOXEL = 11
_HIDDEN = 32  # the bit of vtkGhostType that blanks a cell
_TYPES = {  # linear first, then quadratic, Lagrange and Bezier
    Kind.POINTS: (1, 2),
    Kind.LINE: (3, 21, 35, 68, 75),
    Kind.POLYLINE: (4,),
    Kind.TRIANGLE: (5, 22, 34, 69, 76),
    Kind.STRIP: (6,),
    Kind.POLYGON: (7,),
    Kind.QUADRILATERAL: (_PIXEL, 9, 23, 28, 30, 70, 77),
    Kind.TETRAHEDRON: (10, 24, 71, 78),
    Kind.HEXAHEDRON: (_VOXEL, 12, 25, 29, 33, 72, 79),
    Kind.PRISM: (13, 26, 31, 32, 73, 80),
    Kind.PYRAMID: (14, 27, 37, 74, 81),
    Kind.POLYHEDRON: (42,),
}
_COLLECTIONS = ("PUnstructuredGrid", "Collection", "vtkMultiBlockDataSet", "vtkPartitionedDataSet")


def read_vtk(path: Path, within: tuple[Path, ...] = ()) -> RawMesh:
    """Read a .vtu file, or all the pieces that a .pvtu, .pvd or .vtm file lists.

    `within` holds the files that list this one, so that a file that lists itself is caught.
    """
    if path.resolve() in within:
        raise ValueError("it lists itself as a piece")
    file = VtkFile(read_bytes(path, limits.MESH_BYTES))
    kind = file.root.attrib["type"]
    if kind.startswith(_COLLECTIONS):
        listed = [each for each in file.root.iter() if each.get("Source") or each.get("file")]
        paths = dict.fromkeys(
            beside(path.parent, each.get("Source") or each.attrib["file"])
            for each in listed
            if each.get("timestep") == listed[0].get("timestep")
        )
        return stack_meshes([read_vtk(each, (*within, path.resolve())) for each in paths])
    if kind != "UnstructuredGrid":
        raise PmlmcError(
            f"holds {kind}, not an unstructured grid; in ParaView, apply Append Datasets "
            "and save the result as .vtu"
        )
    grid = child(file.root, kind)
    pieces = [piece for piece in grid.findall("Piece") if int(piece.attrib["NumberOfPoints"])]
    mesh = stack_meshes([_read_piece(file, piece) for piece in pieces])
    mesh.names = _group_names(file, grid)
    return mesh


def _read_piece(file: VtkFile, piece: Element) -> RawMesh:
    """Read the nodes, cells and cell arrays of one Piece element."""
    nodes = int(piece.attrib["NumberOfPoints"])
    count = int(piece.get("NumberOfCells", 0))
    coordinates = child(piece, "Points/DataArray")
    points = file.read(coordinates)
    width = int(coordinates.get("NumberOfComponents", 3))
    check_count(len(points), nodes * width, "coordinates")
    points = points.reshape(nodes, width)
    if not count and piece.find("Cells/DataArray") is None:
        return RawMesh(points, EMPTY, EMPTY, NO_ROWS)
    lists = {a.attrib["Name"]: integers(file.read(a)) for a in piece.findall("Cells/DataArray")}
    types = lists["types"]
    cells = _rows_from_offsets(lists["offsets"], lists["connectivity"], count)
    check_count(len(types), count, "cell types")
    mesh = RawMesh(points, kinds_of(types, _TYPES), types, cells)
    # Pixels and voxels number their corners row by row, not round each face.
    for chosen, first in (((types == _PIXEL) | (types == _VOXEL), 2), (types == _VOXEL, 6)):
        pair = mesh.corners.starts[chosen, None] + np.arange(first, first + 2)
        mesh.corners.values[pair] = mesh.corners.values[pair[:, ::-1]]
    polyhedra = np.flatnonzero(mesh.kinds == Kind.POLYHEDRON)
    if len(polyhedra):
        faces, owners = _polyhedron_faces(lists, polyhedra, count)
        pairs = np.isin(
            owners[faces.rows] * nodes + faces.values, cells.rows * nodes + cells.values
        )
        if not pairs.all() or np.any((faces.values < 0) | (faces.values >= nodes)):
            raise ValueError("a polyhedron's face has a node that is not the cell's")
        mesh.faces = faces
        mesh.face_cells = owners
    _add_cell_data(file, piece, mesh)
    return mesh


def _add_cell_data(file: VtkFile, piece: Element, mesh: RawMesh) -> None:
    """Add a piece's whole-number cell arrays to its mesh, and leave out the cells that it hides."""
    arrays = {a.get("Name", ""): file.read(a) for a in _scalar_arrays(piece, "CellData")}
    for name, values in list(arrays.items()):
        if len(values) != len(mesh.kinds) and refers_to_bulk_mesh(name):
            del arrays[name]
        else:
            check_count(len(values), len(mesh.kinds), f"values of '{name}'")
    if not any(name.lower() in ACTIVITY for name in arrays):
        for array in _scalar_arrays(piece, "PointData"):
            name = array.get("Name", "")
            if name.lower() in ACTIVITY and not np.all(file.read(array) > 0):
                raise PmlmcError(
                    f"gives {name} at its nodes, which does not tell the inactive cells; "
                    "export it from FloPy with point_scalars=False"
                )
        if len(mesh.face_cells) and any(np.isnan(values).any() for values in arrays.values()):
            mesh.notices.append(
                "cells with no values are kept; to drop them, export idomain or ibound."
            )
    mesh.arrays = whole_number_arrays(arrays)
    hidden = integers(arrays.get("vtkGhostType", EMPTY)) & _HIDDEN > 0
    if hidden.any():
        mesh.drop_cells(hidden)
        mesh.notices.append("the cells that vtkGhostType marks as hidden are left out.")


def _rows_from_offsets(ends: Ints, values: Ints, count: int) -> Ragged:
    """Split `values` into `count` rows, given VTK's offsets of the end of each row."""
    ends = ends[1:] if len(ends) == count + 1 and ends[0] == 0 else ends
    check_count(len(ends), count, "cells")
    check_count(len(values), int(ends[-1]) if count else 0, "nodes of cells")
    sizes = np.diff(ends, prepend=0)
    if np.any((ends < 0) | (sizes < 0)):
        raise ValueError("its cells' offsets are out of order")
    return Ragged(sizes, values)


def _polyhedron_faces(lists: dict[str, Ints], polyhedra: Ints, count: int) -> tuple[Ragged, Ints]:
    """Return the polyhedra's faces and each face's cell, as stored before or since VTK 9.4."""
    if "face_offsets" in lists:
        ends = lists["face_offsets"]
        faces = _rows_from_offsets(ends, lists["face_connectivity"], int(np.count_nonzero(ends)))
        of_cells = _rows_from_offsets(
            lists["polyhedron_offsets"], lists["polyhedron_to_faces"], count
        )
        of_cells = of_cells.take(polyhedra)
        faces = faces.take(of_cells.values)
        owners = polyhedra[of_cells.rows]
    else:
        stream = lists["faces"].tolist()
        position = 0
        found = []
        for cell in polyhedra.tolist():
            number = stream[position]
            position += 1
            for _ in range(number):
                found.append((cell, position + 1, stream[position]))
                position += 1 + max(stream[position], 0)
        check_count(len(stream), position, "numbers for faces")
        owners, starts, sizes = np.array(found, np.int64).reshape(-1, 3).T
        faces = Ragged.cut(lists["faces"], starts, sizes)
    if np.any(faces.sizes < 3) or np.any(np.bincount(owners, minlength=count)[polyhedra] < 4):
        raise ValueError("a polyhedron lacks faces")
    return faces, owners


def _scalar_arrays(parent: Element, section: str) -> list[Element]:
    """Return the numeric DataArray elements of one component in a section such as CellData."""
    return [
        array
        for array in parent.findall(f"{section}/DataArray")
        if array.get("type") in NUMBER_TYPES and int(array.get("NumberOfComponents") or 1) == 1
    ]


def _group_names(file: VtkFile, grid: Element) -> dict[tuple[int, int], str]:
    """Return the group names that meshio stores as field data, by (dimension, number)."""
    names = {}
    for array in _scalar_arrays(grid, "FieldData"):
        name = array.get("Name", "")
        if array.get("NumberOfComponents") or refers_to_bulk_mesh(name):
            continue
        values = file.read(array)
        if len(values) == 2 and np.all(values.astype(float) % 1 == 0):
            names[int(values[1]), int(values[0])] = name
    return names
