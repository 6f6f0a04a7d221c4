"""Writing VTU files for ParaView and similar programs, in the user's coordinates."""

from pathlib import Path
from xml.sax.saxutils import escape

import meshio
import numpy as np

from pmlmc.arrays import Floats
from pmlmc.mesh.mesh import Mesh

_CELL_TYPES = {1: "line", 2: "triangle", 3: "tetra"}


def write_vtu(
    path: Path,
    mesh: Mesh,
    point_data: dict[str, Floats],
    cell_data: dict[str, Floats] | None = None,
) -> None:
    """Write a mesh with named arrays, which have a row for each node or for each cell."""
    meshio.Mesh(
        mesh.frame.to_space(mesh.points),
        [(_CELL_TYPES[mesh.dimension], mesh.cells)],
        point_data={_escape_name(name): data for name, data in point_data.items()},
        cell_data={_escape_name(name): [data] for name, data in (cell_data or {}).items()},
    ).write(path, file_format="vtu")


def write_mesh(path: Path, mesh: Mesh) -> None:
    """Write a mesh as VTU, with an array for each boundary and zone that is 1 in it and 0 outside.

    One array of group numbers would not do, since groups may overlap.
    """
    nodes = np.arange(len(mesh.points))
    cells = np.arange(len(mesh.cells))
    boundaries = {
        f"boundary:{name}": np.isin(nodes, own).astype(float)
        for name, own in mesh.boundaries.items()
    }
    zones = {f"zone:{name}": np.isin(cells, own).astype(float) for name, own in mesh.zones.items()}
    write_vtu(path, mesh, boundaries, zones)


def _escape_name(name: str) -> str:
    """Escape an array's name for XML, which meshio does not do itself."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
