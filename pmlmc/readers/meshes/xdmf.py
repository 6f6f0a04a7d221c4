"""Reading XDMF 2 and 3: one grid, pieces, a time series, or a mesh with grids of tags beside it."""

import re
from array import array
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import check_count, integers, parse_numbers
from pmlmc.readers.meshes.ragged import Ragged
from pmlmc.readers.meshes.raw_mesh import (
    FEWEST_CORNERS,
    Kind,
    RawMesh,
    kinds_of,
    stack_meshes,
    unsupported_cell_error,
)
from pmlmc.readers.meshes.tags import refers_to_bulk_mesh, whole_number_arrays
from pmlmc.readers.meshes.xdmf_data import XdmfFile, attribute

_TOPOLOGY_TYPES = {
    "polyvertex": Kind.POINTS,
    "polyline": Kind.POLYLINE,
    "polygon": Kind.POLYGON,
    "edge": Kind.LINE,
    "tri": Kind.TRIANGLE,
    "quad": Kind.QUADRILATERAL,
    "tet": Kind.TETRAHEDRON,
    "pyramid": Kind.PYRAMID,
    "wedge": Kind.PRISM,
    "hex": Kind.HEXAHEDRON,
}
# A mixed topology's type numbers, and their counts of nodes. 0 means that the file gives the count.
_MIXED = {
    Kind.POINTS: {1: 0},
    Kind.POLYLINE: {2: 0},
    Kind.POLYGON: {3: 0},
    Kind.LINE: {34: 3},
    Kind.TRIANGLE: {4: 3, 36: 6},
    Kind.QUADRILATERAL: {5: 4, 35: 9, 37: 8},
    Kind.TETRAHEDRON: {6: 4, 38: 10},
    Kind.PYRAMID: {7: 5, 39: 13},
    Kind.PRISM: {8: 6, 40: 15, 41: 18},
    Kind.HEXAHEDRON: {9: 8, 48: 20, 49: 24, 50: 27},
}
_NODES = {number: count for types in _MIXED.values() for number, count in types.items()}
# meshio writes a point without its count of nodes, and VTK a quadrilateral as such a polygon.
_DIALECTS: tuple[dict[int, int], ...] = ({}, {1: 1}, {3: 4})
_EDGES = {  # as pairs of corners
    Kind.LINE: "01",
    Kind.TRIANGLE: "01 12 02",
    Kind.QUADRILATERAL: "01 12 23 03",
    Kind.TETRAHEDRON: "01 02 03 12 13 23",
    Kind.PYRAMID: "01 12 23 03 04 14 24 34",
    Kind.PRISM: "01 12 02 34 45 35 03 14 25",
    Kind.HEXAHEDRON: "01 12 23 03 45 56 67 47 04 15 26 37",
}


def read_xdmf(path: Path) -> RawMesh:
    """Read all the grids of an XDMF file. Grids that have the same nodes make up one piece."""
    file = XdmfFile(path)
    pieces: dict[bytes, list[RawMesh]] = {}  # the grids on each set of nodes
    seen: set[Element] = set()
    for domain in file.children(file.root, "Domain"):
        for grid in _leaf_grids(file, domain, seen):
            part = _read_grid(file, grid)
            pieces.setdefault(part.points.tobytes(), []).append(part)
    return stack_meshes([stack_meshes(parts, same_nodes=True) for parts in pieces.values()])


def _leaf_grids(file: XdmfFile, parent: Element, seen: set[Element]) -> Iterator[Element]:
    """Yield each grid below `parent` that holds cells, once. A time series gives its first step."""
    grids = list(file.children(parent, "Grid"))
    if attribute(parent, "CollectionType") == "temporal":
        grids = grids[:1]
    for grid in grids:
        if grid in seen:
            continue
        seen.add(grid)
        grid_type = attribute(grid, "GridType", "Type")
        if grid_type == "subset":
            raise PmlmcError('has a grid with GridType="Subset"; save its cells in full')
        if grid_type in ("collection", "tree"):
            yield from _leaf_grids(file, grid, seen)
        else:
            yield grid


def _read_grid(file: XdmfFile, grid: Element) -> RawMesh:
    """Read the nodes, cells, cell arrays and group names of one Grid element."""
    topology, geometry = (next(file.children(grid, tag), None) for tag in ("Topology", "Geometry"))
    if topology is None or geometry is None:
        raise PmlmcError(f"its grid '{grid.get('Name', '')}' lacks a Topology or a Geometry")
    kinds, blocks, cells = _read_cells(file, topology)
    mesh = RawMesh(_read_points(file, geometry), kinds, blocks, cells)
    origin = parse_numbers(attribute(geometry, "Origin").replace(",", " "))
    if len(origin) > 3 or not np.all(abs(origin) < 1e30):
        raise ValueError("its Origin is not a point")
    if origin.any():  # added in double precision, whatever the precision of the nodes
        mesh.points += np.pad(origin, (0, 3 - len(origin)))
        mesh.notices.append(f"its Origin, {origin.tolist()}, is added to its coordinates.")
    mesh.unit = attribute(geometry, "Units")
    if mesh.unit:
        mesh.notices.append(f"its coordinates have Units of '{mesh.unit}'.")
    arrays = {}
    for data in file.children(grid, "Attribute"):
        items = file.items(data) if attribute(data, "Center") == "cell" else []
        if len(items) != 1:
            continue
        name = data.get("Name", "")
        size = items[0].size
        if size == len(kinds):
            arrays[name] = items[0]
        elif not refers_to_bulk_mesh(name) and (not len(kinds) or size % len(kinds)):
            # It holds neither one value nor one vector for each cell.
            check_count(size, len(kinds), f"values of '{name}'")
    mesh.arrays = whole_number_arrays(arrays)
    mesh.names = _group_names(grid)
    return mesh


def _read_points(file: XdmfFile, geometry: Element) -> Floats:
    """Return the coordinates in a Geometry element, a row for each node, without its Origin."""
    layout = attribute(geometry, "GeometryType", "Type", default="xyz").upper()
    if layout in ("X", "XY", "XYZ"):
        points = file.items(geometry)[0]
        if points.ndim == 2 and points.shape[1] <= 3:
            return points
        return points.reshape(-1, len(layout))
    if layout in ("X_Y", "X_Y_Z"):
        return np.column_stack([axis.ravel() for axis in file.items(geometry)])
    raise PmlmcError(f"has a geometry of type {layout}; save it as an unstructured grid")


def _read_cells(file: XdmfFile, topology: Element) -> tuple[Ints, Ints, Ragged]:
    """Return the kind, the block label and the nodes of each cell of a Topology element."""
    name = attribute(topology, "TopologyType", "Type")
    if not name:
        raise ValueError("a Topology has no type")
    kind = next((kind for start, kind in _TOPOLOGY_TYPES.items() if name.startswith(start)), None)
    if kind is None and name != "mixed":
        raise unsupported_cell_error(name)
    table = integers(file.items(topology)[0])
    declared = parse_numbers(attribute(topology, "NumberOfElements", "Dimensions"), np.int64)
    base = int(attribute(topology, "BaseOffset", "Offset", default="0"))
    order = parse_numbers(attribute(topology, "Order").replace(",", " "), np.int64)
    if kind is None:
        if np.any(np.diff(order) != 1):
            raise PmlmcError("has an Order on a mixed Topology; save the nodes in the usual order")
        types, cells = _read_mixed(table.ravel(), declared)
        return kinds_of(types, _MIXED), types, Ragged(cells.sizes, cells.values - base)
    if table.ndim != 2:
        in_name = re.search(r"\d+$", name)
        width = in_name[0] if in_name else attribute(topology, "NodesPerElement")
        table = table.reshape(-1, int(width or FEWEST_CORNERS[kind]))
    if len(declared):
        check_count(len(table), declared[0], "cells")
    if not table.shape[1]:
        raise ValueError("its cells have no nodes")
    kinds = np.full(len(table), kind, np.int8)
    return kinds, kinds, Ragged.of(_in_usual_order(table, kind, order) - base)


def _in_usual_order(cells: Ints, kind: Kind, order: Ints) -> Ints:
    """Apply a Topology's `Order`, a permutation of the nodes of each cell.

    XDMF does not say whether it leads to the usual order or from it, so it is refused if the two
    readings give different cells. One that only turns or mirrors the cells is not applied.
    """
    if len(order) < 2:
        return cells
    order = order - order.min()
    width = cells.shape[1]
    if kind in _EDGES:
        edges = np.array([list(map(int, pair)) for pair in _EDGES[kind].split()])
    else:  # a polygon is a ring, and a polyline is open
        starts = np.arange(width if kind == Kind.POLYGON else width - 1)
        edges = np.sort(np.column_stack([starts, (starts + 1) % width]))

    def keeps_edges(permutation: Ints) -> bool:
        return sorted(np.sort(permutation[edges]).tolist()) == sorted(edges.tolist())

    if sorted(order) == list(range(width)) and edges.max(initial=0) < width:
        if kind == Kind.POINTS or keeps_edges(order):
            return cells
        if keeps_edges(order[order]):
            return cells[:, order]
    raise PmlmcError(
        "has a Topology whose Order does not settle which node is which corner; "
        "save the nodes in the usual order, without Order"
    )


def _read_mixed(stream: Ints, declared: Ints) -> tuple[Ints, Ragged]:
    """Return the type numbers and the nodes of a mixed topology's cells.

    The standard reading is tried first, and then each dialect, until one gives the declared count.
    """
    dialects = _DIALECTS if len(declared) else _DIALECTS[:1]
    errors = []
    for dialect in dialects:
        try:
            return _split_mixed(stream, _NODES | dialect, declared)
        except (ValueError, IndexError, PmlmcError) as error:
            errors.append(error)
    raise errors[0]


def _split_mixed(stream: Ints, nodes: dict[int, int], declared: Ints) -> tuple[Ints, Ragged]:
    """Split a mixed topology into type numbers and cells, given each type's number of `nodes`."""
    found = array("q")
    position = 0
    view = stream.data
    while position < len(view):
        number = view[position]
        if number not in nodes:
            raise unsupported_cell_error(number)
        start = position + 1 if nodes[number] else position + 2
        size = nodes[number] or view[position + 1]
        found.extend((number, start, size))
        position = start + max(size, 0)
    types, starts, sizes = np.array(found, np.int64).reshape(-1, 3).T
    if len(declared) and declared[0] != len(stream):  # some writers give the stream's length
        check_count(len(types), declared[0], "cells")
    return types, Ragged.cut(stream, starts, sizes)


def _group_names(grid: Element) -> dict[tuple[int, int], str]:
    """Return the group names that meshio stores as Information, by (dimension, number)."""
    names = {}
    for information in grid.findall("Information"):
        try:
            for entry in ElementTree.fromstring(information.text or ""):
                names[int(entry.attrib["dim"]), int(entry.text or "")] = entry.attrib["key"]
        except (ElementTree.ParseError, KeyError, ValueError):
            continue  # some other program's note
    return names
