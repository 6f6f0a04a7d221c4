"""A user's MODFLOW 6 model as a model with two levels: a stand-in, and then `mf6` itself.

Start at `model.py`, and then `solver.py`, which draws a sample on either level. `problem.py` gives
the workflow that model, for a study that `reading/` has checked against the keys in `study.py`.

- `files/` copies the user's input files, so that no run can write to their folder, and edits them.
- `flow_model.py` has MODFLOW read the cells (`grid.py`) and the arrays, and takes those from it.
- `preparation.py` runs the unchanged model once, the *base run*, and gathers what samples need,
  such as the time steps (`timing.py`) and the boundary flows (`stresses.py`, `laws.py`,
  `accounts.py`). `prepared.py` reads that back, and `readings.py` says what a sample records.
- `factors.py` draws the factor on each cell's K, and the other inputs' draws, from the normals
  that `normals.py` gives each. `uncertain/` turns those draws into changed values.
- `runs.py` runs MODFLOW on those (`sample_files.py`), through `process.py`, and `results.py` reads
  what it wrote, as `outputs.py` does the model's own observations. `kept_runs.py` stores each run.
- `scenarios.py` changes the model's files, and `differences.py` describes what that does.
  `questions.py` turns goals into readings, with `dates.py`, and `hydrograph.py` gathers many times.
- `stand_in/` solves nearly the same equations with our own solvers, far faster.
- `traits.py` says by what the extreme fields are picked, on which MODFLOW checks the stand-in.
- `observed.py` conditions the model on measured heads and flows, with `predictor.py`.
- `costs.py` models time and memory, and `max_runs.py` shares a limit on runs among the estimates.
- `estimate.py` adds the runs, dry cells and water budget to an estimate, and `report/` shows it.
- `starter.py` writes a first study of a model.
"""
