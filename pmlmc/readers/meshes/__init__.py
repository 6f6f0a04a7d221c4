"""Mesh files as their programs save them, read into plain arrays.

Within this package, a ValueError or a LookupError means that the file contradicts itself, and
`read_mesh` reports it as damage. What is sound but not supported raises a PmlmcError of its own.
"""
