"""Simple meshes, and a file's mesh as a study would use it."""

from pmlmc.mesh.importing import import_file
from pmlmc.mesh.importing.connectivity import separate_touching_cells
from pmlmc.mesh.shapes import box


def interval(divisions):
    return box([0], [1], [divisions])


def structured_square(divisions):
    """Return the unit square as a grid of squares, each cut from lower left to upper right."""
    return box([0, 0], [1, 1], [divisions] * 2)


def cube(divisions):
    """Return the unit cube as a grid of cubes, each cut into six tetrahedra around its diagonal."""
    return box([0, 0, 0], [1, 1, 1], [divisions] * 3)


def import_mesh(path, tags=None):
    """Return a file's mesh as a study without `mesh.boundaries` would use it, and the notices."""
    imported = import_file(path, [tags] if tags else [])
    mesh, notices = separate_touching_cells(imported.mesh)
    return mesh, imported.notices + [f"{path.name}: {notice}" for notice in notices]
