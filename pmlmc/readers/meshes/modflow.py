"""What a MODFLOW grid brings with it when FloPy exports it: inactive and inverted cells."""

from collections.abc import Sequence

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import format_point
from pmlmc.readers.meshes.raw_mesh import Kind, RawMesh

ACTIVITY = ("idomain", "ibound")  # the arrays in which 0 marks a cell that is no part of the model


def drop_inactive_cells(mesh: RawMesh, tags: Sequence[str]) -> None:
    """Leave out the cells that hold no water in MODFLOW, unless their array is among the `tags`.

    An `idomain` below 0 marks a pass-through cell, and an `ibound` below 0 one of constant head.
    """
    for name in [name for name in mesh.arrays if name.lower() in ACTIVITY]:
        values = mesh.arrays[name]
        zero = values == 0
        negative = values < 0
        inactive = zero
        if negative.any() and name.lower() == "ibound":
            mesh.notices.append(
                f"{negative.sum():,} cells with {name} below 0 have a constant head in MODFLOW, "
                "but not here; fix heads under `flow.boundaries`."
            )
        elif negative.any() and name not in tags:
            _check_pass_through(mesh, name)
            mesh.notices.append(
                f"{negative.sum():,} pass-through cells, with {name} below 0, are left out."
            )
            inactive = zero | negative
        if name not in tags:
            if zero.any():
                mesh.notices.append(f"{zero.sum():,} cells with {name} 0 are left out.")
            mesh.drop_cells(inactive)
        elif np.any(values <= 0):
            mesh.notices.append(f"{name} gives the zones, so cells of 0 or below are kept.")


def _check_pass_through(mesh: RawMesh, name: str) -> None:
    """Refuse a pass-through cell whose removal would leave a gap between two active cells.

    MODFLOW joins the cells above and below it, which a mesh can do only if it has no thickness.
    """
    values = mesh.arrays[name]
    corners = mesh.points[mesh.corners.values]
    starts = mesh.corners.starts
    centres = (np.minimum.reduceat(corners, starts) + np.maximum.reduceat(corners, starts)) / 2
    column = np.unique(centres[:, :2], axis=0, return_inverse=True)[1].ravel()
    height = centres[:, 2]
    lowest = np.full(len(column), np.inf)  # the height of each column's lowest active cell
    highest = -lowest
    np.minimum.at(lowest, column[values > 0], height[values > 0])
    np.maximum.at(highest, column[values > 0], height[values > 0])
    between = np.flatnonzero((values < 0) & (lowest[column] < height) & (height < highest[column]))
    # A cell without thickness has each corner twice.
    rows = mesh.corners.take(between)
    places = np.unique(np.column_stack([rows.rows, mesh.points[rows.values]]), axis=0)
    thick = 2 * np.bincount(places[:, 0].astype(int), minlength=len(between)) > rows.sizes
    if thick.any():
        raise PmlmcError(
            f"has {thick.sum():,} pass-through cells ({name} below 0) between active layers, as at "
            f"{format_point(centres[between[thick][0]])}; a mesh cannot join layers across a gap, "
            f"so give these cells no thickness, or keep them as a zone with `mesh.tags: {name}` "
            "and give it a high vertical and a low horizontal conductivity (`flow.anisotropy`)"
        )


def check_not_inverted(mesh: RawMesh) -> None:
    """Refuse FloPy's polyhedra where a bottom lies above its top, unless all are upside down.

    FloPy lists a cell's top face first and then its bottom, whose nodes' numbers are larger by the
    same amount in every cell. Any other mesh passes.
    """
    if not len(mesh.kinds) or np.any(mesh.kinds != Kind.POLYHEDRON):
        return
    first = np.unique(mesh.face_cells, return_index=True)[1]
    upper = mesh.faces.take(first).values
    lower = mesh.faces.take(first + 1).values
    if len(upper) != len(lower) or np.ptp(lower - upper):
        return
    tops = mesh.points[upper]
    bottoms = mesh.points[lower]
    thickness = tops[:, 2] - bottoms[:, 2]
    if np.all(tops[:, :2] == bottoms[:, :2]) and thickness.min() < 0 < thickness.max():
        top = tops[thickness.argmin()]
        bottom = bottoms[thickness.argmin()]
        raise PmlmcError(
            f"has inverted cells: at {format_point(top[:2])}, a cell's bottom ({bottom[2]:.7g}) "
            f"lies above its top ({top[2]:.7g}); correct `top` and `botm`, in inactive cells too, "
            "since FloPy's smooth=True averages them into their neighbours"
        )
