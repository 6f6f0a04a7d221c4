"""Meshes of intervals and triangles: building, reading, refining and writing them."""
