"""This package defines the keys of a study file, and validates each by itself.

Start at `settings.py`, whose `Settings` has the keys that kinds of model share; each block has a
module of its own. `document.py` reads the YAML and places errors on their lines. Each kind's own
keys, and the checks that need another file, are in its package under `pmlmc.models`.
"""
