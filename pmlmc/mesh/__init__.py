"""This package builds, imports, refines and writes meshes of intervals, triangles and tetrahedra.

Start with `Mesh` in `mesh.py`. Level 1 comes from `shapes.py`, `distmesh.py` or, for a user's file,
`importing/`. `refine.py` makes each further level. A facet is a side of a cell: a point in 1D, an
edge in 2D, and a triangle in 3D.
"""
