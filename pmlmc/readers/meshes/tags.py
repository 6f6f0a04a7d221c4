"""Choosing the cell array of a VTU or XDMF file that holds the groups' numbers."""

from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError, suggest
from pmlmc.readers.meshes.modflow import ACTIVITY
from pmlmc.readers.meshes.raw_mesh import RawMesh

_USUAL = (
    *("gmsh:physical", "CellEntityIds", "name_to_read", "cell_tags", "MaterialIDs"),
    *("facet_tags", "Cell tags", "Facet tags"),
)
_BOOKKEEPING = ("vtk", "bulk_", "number_bulk_", *ACTIVITY)  # never tags by default
_MOST_GROUPS = 10_000


def whole_number_arrays(arrays: dict[str, Floats]) -> dict[str, Floats]:
    """Return the arrays that hold only whole numbers, as floats with NaN for an untagged cell."""
    kept = {}
    for name, array in arrays.items():
        values = array.astype(float).ravel()
        if name.lower() in ACTIVITY:  # where the array is of floats, FloPy writes NaN for 0
            values = np.nan_to_num(values)
        elif not np.all(values % 1 == 0):
            continue
        kept[name] = np.where(abs(values) < 2**53, values, np.nan)  # FEniCS: the largest is no tag
    return kept


def refers_to_bulk_mesh(name: str) -> bool:
    """Return whether an array is OpenGeoSys's list of the bulk cells next to a subdomain's cells.

    An inner line or a point has several such neighbours, so the list may be longer than the cells.
    """
    return name.lower().startswith("bulk_")


def group_by_tags(mesh: RawMesh, tags: Sequence[str], needed: bool) -> None:
    """Put the mesh's cells in groups by the values of a cell array.

    The array is the first of `tags`, or else one with a usual name, or else the only one. It is
    chosen for each dimension separately, since FEniCS tags cells and facets in different arrays. If
    boundaries are `needed` from this file, an ambiguous choice for them is refused.
    """
    for name in tags:
        if name not in mesh.arrays:
            hint = suggest(name, mesh.arrays, "arrays") if mesh.arrays else "it has none at all"
            raise PmlmcError(f"has no whole-number cell data '{name}'; {hint}")
    numbers = np.full(len(mesh.kinds), np.nan)
    dimensions = mesh.dimensions
    for dimension in np.unique(dimensions):
        cells = dimensions == dimension
        present = [name for name, values in mesh.arrays.items() if np.isfinite(values[cells]).any()]
        chosen = [name for name in (*tags, *_USUAL) if name in present][:1] or [
            name for name in present if not name.lower().startswith(_BOOKKEEPING)
        ]
        if len(chosen) == 1:
            numbers[cells] = mesh.arrays[chosen[0]][cells]
        elif chosen:
            several = f"has several cell tags ({', '.join(chosen)})"
            if needed and dimension < mesh.dimension:
                raise PmlmcError(f"{several}; pick one with `mesh.tags`")
            mesh.notices.append(
                f"it {several}, and none is used; for zones, pick one with `mesh.tags`."
            )
    members = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[members])) > _MOST_GROUPS:
        mesh.notices.append(f"its tags have over {_MOST_GROUPS:,} values, so they make no groups.")
        members = members[:0]
    mesh.members = members
    mesh.groups = numbers[members].astype(np.int64)
    mesh.arrays = {}
