"""Which cell array of a VTU or XDMF file holds the groups' numbers."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError, suggest
from pmlmc.readers.meshes.tagged import TaggedMesh

_USUAL = (
    *("gmsh:physical", "CellEntityIds", "name_to_read", "cell_tags", "MaterialIDs"),
    *("facet_tags", "Cell tags", "Facet tags"),
)
ACTIVITY = ("idomain", "ibound")  # MODFLOW's: 0 marks a cell that is no part of the model
_BOOKKEEPING = ("vtk", "bulk_", "number_bulk_", *ACTIVITY)  # how such arrays' names start
_MOST_GROUPS = 10_000


def whole_numbers(arrays: dict[str, Floats]) -> dict[str, Floats]:
    """Those that could be tags. FEniCS marks untagged cells with the largest integer."""
    floats = {name: values.astype(float).ravel() for name, values in arrays.items()}
    return {
        name: np.where(abs(values) < 2**53, values, np.nan)
        for name, values in floats.items()
        if np.all(values % 1 == 0) or name.lower() in ACTIVITY
    }


def without_inactive_cells(mesh: TaggedMesh, tags: Sequence[str]) -> TaggedMesh:
    """Unless the array that marks them is chosen for the zones."""
    for name in [name for name in mesh.arrays if name not in tags]:
        if name.lower() in ACTIVITY and (inactive := mesh.arrays[name] == 0).any():
            mesh = mesh.only(np.flatnonzero(~inactive))
            mesh = mesh.told(f"{inactive.sum():,} cells with {name} 0 are left out.")
    return mesh


def with_groups(mesh: TaggedMesh, tags: Sequence[str], needed: bool) -> TaggedMesh:
    """Choose for each dimension apart, since FEniCS tags cells and facets in different arrays."""
    for name in tags:
        if name not in mesh.arrays:
            hint = suggest(name, mesh.arrays, "arrays") if mesh.arrays else "it has none at all"
            raise PmlmcError(f"has no whole-number cell data '{name}'; {hint}")
    numbers, dimensions = np.full(len(mesh.kinds), np.nan), mesh.dimensions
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
            mesh = mesh.told(
                f"it {several}, and none is used; for zones, pick one with `mesh.tags`."
            )
    members = np.flatnonzero(np.isfinite(numbers))
    if len(np.unique(numbers[members])) > _MOST_GROUPS:
        mesh = mesh.told(f"its tags have over {_MOST_GROUPS:,} values, so they make no groups.")
        members = members[:0]
    return replace(mesh, members=members, groups=numbers[members].astype(np.int64), arrays={})
