"""Turning a user's mesh file into a checked mesh of simplices."""

from pmlmc.mesh.importing.convert import Imported, import_file, import_mesh
from pmlmc.mesh.mesh import mesh_digest

__all__ = ["Imported", "import_file", "import_mesh", "mesh_digest"]
