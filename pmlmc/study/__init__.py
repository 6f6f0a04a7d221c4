"""This package defines the keys of a study file, and validates each by itself.

Start at `settings.py`, whose `Settings` is the whole file; each block has a module of its own.
`document.py` reads the YAML and places errors on their lines. Checks that need the mesh or another
file are in `pmlmc.loading`, which returns the `Study` of `study.py`.
"""
