"""What a MODFLOW grid brings with it when FloPy exports it: inactive and inverted cells."""

from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Ints
from pmlmc.errors import PmlmcError
from pmlmc.readers.meshes.parsing import format_point
from pmlmc.readers.meshes.raw_mesh import Kind, RawMesh

ACTIVITY = ("idomain", "ibound")  # the arrays in which 0 marks a cell that is no part of the model


def without_inactive_cells(mesh: RawMesh, tags: Sequence[str]) -> RawMesh:
    """Leave out the cells that hold no water in MODFLOW, unless their array is among the `tags`.

    An `idomain` below 0 marks a pass-through cell, and an `ibound` below 0 one of constant head.
    """
    for name in [name for name in mesh.arrays if name.lower() in ACTIVITY]:
        values = mesh.arrays[name]
        inactive = values == 0
        negative = values < 0
        if negative.any() and name.lower() == "ibound":
            mesh = mesh.with_notice(
                f"{negative.sum():,} cells with {name} below 0 have a constant head in MODFLOW, "
                "but not here; fix heads under `flow.boundaries`."
            )
        elif negative.any() and name not in tags:
            _check_pass_through(mesh, name)
            mesh = mesh.with_notice(
                f"{negative.sum():,} pass-through cells, with {name} below 0, are left out."
            )
            inactive |= negative
        if name in tags:
            if np.any(values <= 0):
                mesh = mesh.with_notice(f"{name} gives the zones, so cells of 0 or below are kept.")
        elif inactive.any():
            count = np.count_nonzero(values == 0)
            if count:
                mesh = mesh.with_notice(f"{count:,} cells with {name} 0 are left out.")
            mesh = mesh.select_cells(np.flatnonzero(~inactive))
    return mesh


def _check_pass_through(mesh: RawMesh, name: str) -> None:
    """Refuse a pass-through cell whose removal would leave a gap between two active cells.

    MODFLOW joins the cells above and below it, which a mesh can do only if it has no thickness.
    """
    values = mesh.arrays[name]
    corners = mesh.points[mesh.corners.values]
    starts = mesh.corners.starts
    low, high = np.minimum.reduceat(corners, starts), np.maximum.reduceat(corners, starts)
    centres = (low + high) / 2
    column = np.unique(centres[:, :2], axis=0, return_inverse=True)[1].ravel()
    height = centres[:, 2]
    lowest, highest = np.full(len(column), np.inf), np.full(len(column), -np.inf)  # active cells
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
    """Refuse FloPy's polyhedra where a bottom lies above its top, unless all are upside down."""
    faces = _tops_and_bottoms(mesh)
    if faces is None:
        return
    tops, bottoms = (mesh.points[nodes] for nodes in faces)
    thickness = tops[:, 2] - bottoms[:, 2]
    if np.any(thickness < 0) and np.any(thickness > 0):
        top = tops[thickness.argmin()]
        bottom = bottoms[thickness.argmin()]
        raise PmlmcError(
            f"has inverted cells: at {format_point(top[:2])}, a cell's bottom ({bottom[2]:.7g}) "
            f"lies above its top ({top[2]:.7g}); correct `top` and `botm`, in inactive cells too, "
            "since FloPy's smooth=True averages them into their neighbours"
        )


def _tops_and_bottoms(mesh: RawMesh) -> tuple[Ints, Ints] | None:
    """Return the nodes of the cells' tops and of their bottoms, or None if not from FloPy.

    FloPy lists a cell's top face first and then its bottom, whose nodes' numbers are larger by the
    same amount in every cell.
    """
    if not len(mesh.kinds) or np.any(mesh.kinds != Kind.POLYHEDRON):
        return None
    first = np.unique(mesh.face_cells, return_index=True)[1]
    tops = mesh.faces.take(first).values
    bottoms = mesh.faces.take(first + 1).values
    if len(tops) != len(bottoms) or np.ptp(bottoms - tops):
        return None
    return (tops, bottoms) if np.all(mesh.points[tops, :2] == mesh.points[bottoms, :2]) else None
