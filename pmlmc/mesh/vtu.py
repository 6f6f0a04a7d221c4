"""VTU files for ParaView and the like, in the user's coordinates."""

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
    meshio.Mesh(
        mesh.frame.to_space(mesh.points),
        [(_CELL_TYPES[mesh.dimension], mesh.cells)],
        point_data={_attribute(name): data for name, data in point_data.items()},
        cell_data={_attribute(name): [data] for name, data in (cell_data or {}).items()},
    ).write(path, file_format="vtu")


def write_mesh(path: Path, mesh: Mesh) -> None:
    """Groups may overlap, so each is an array of its own: 1 inside, 0 outside."""
    nodes, cells = np.arange(len(mesh.points)), np.arange(len(mesh.cells))
    boundaries = {f"boundary:{k}": np.isin(nodes, v) * 1.0 for k, v in mesh.boundaries.items()}
    zones = {f"zone:{k}": np.isin(cells, v) * 1.0 for k, v in mesh.zones.items()}
    write_vtu(path, mesh, boundaries, zones)


def read_data(path: Path) -> dict[str, Floats]:
    """The point and cell data of a file written here."""
    mesh = meshio.vtu.read(path)
    return {**mesh.point_data, **{name: data[0] for name, data in mesh.cell_data.items()}}


def _attribute(name: str) -> str:
    """meshio writes names into the XML as they are."""
    return escape(name, {'"': "&quot;"}).encode("ascii", "xmlcharrefreplace").decode()
