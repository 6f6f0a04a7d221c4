"""Meshes of intervals, triangles and tetrahedra: building, reading, refining and writing them."""
