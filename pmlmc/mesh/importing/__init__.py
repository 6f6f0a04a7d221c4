"""This package turns a user's mesh file into a checked mesh of simplices.

Start with `import_file` in `convert.py`. It reads the file, joins its pieces (`joining.py`), cuts
its cells into simplices (`splitting.py`), and checks that they fit together (`geometry.py`). The
study's own boundaries are then added (`boundaries.py`), and cells that only touch are separated
(`connectivity.py`). An outer facet is one that belongs to only one cell.

A GIS drawing starts at `mesh_drawing` in `meshing.py`, which needs the extra `gis`. It is
tidied first (`tidying.py`), by snapping (`curves.py`) that spares walls and slots (`narrows.py`).
"""

from pmlmc.mesh.importing.convert import ImportedMesh, import_file

__all__ = ["ImportedMesh", "import_file"]
