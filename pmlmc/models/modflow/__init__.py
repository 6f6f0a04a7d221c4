"""A user's MODFLOW 6 model as a model with two levels: a stand-in, and then `mf6` itself.

Start at `model.py`, and then `solver.py`, which draws a sample on either level.

- `files/` copies the user's input files, so that no run can write to their folder, and edits them.
- `flow_model.py` has MODFLOW read the cells (`grid.py`) and the arrays, and takes those from it.
- `preparation.py` runs the unchanged model once, the *base run*, and gathers what samples need,
  such as the time steps (`timing.py`) and the boundary flows (`stresses.py`).
- `conductivity.py` draws the factor by which each cell's K is multiplied.
- `runs.py` runs MODFLOW on those, through `process.py`, and `results.py` reads what it wrote.
- `stand_in/` solves nearly the same equations with our own solvers, far faster.
- `traits.py` says by what the extreme fields are picked, on which MODFLOW checks the stand-in.
"""
