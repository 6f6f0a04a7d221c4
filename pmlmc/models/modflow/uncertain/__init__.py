"""The inputs of a MODFLOW model that are uncertain beside K's field. Start at `inputs.py`.

Each entry under `uncertain` has standard normal *draws*. Every value that it changes reads
one of them, and is multiplied by exp(deviation * draw), or has deviation * draw added.

- `packages.py` reads the values that can change, and `zones.py` an entry's zones.
- `entry.py` finds an entry's values by their names (`names.py`), and the draw that each reads.
- `inputs.py` holds all entries, and turns samples' draws into changes, within `rules.py`.
- `writing.py` writes the changed values for MODFLOW, and `proof.py` checks that they arrive.
"""
