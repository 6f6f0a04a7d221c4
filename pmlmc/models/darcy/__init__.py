"""Darcy's equation -div(k grad u) = f with a random k, as a model for the estimators.

Start at `Darcy` in `model.py`. Its `solver(series)` returns the `SeriesSolver` of `solver.py`,
which takes a batch of normals through three steps:

- A `RandomConductivity` turns the normals into k on each cell.
- A `LevelSolver` solves the equations of `discretisation.py` on each level of the series, by
  `line.py`, `direct.py` or `iterative.py`, as `solver_choice.py` decides.
- For the projected methods, `projection.py` maps the fine pressure to the level below.

A sample's *state* is the pressure at the nodes of its element's carrier mesh (see `Element`),
followed by the outflows and other scalars of `scalars.py`. `quantities/` reads answers from states,
and `travel/` tracks particles through them.

`keys/` and `reading/` turn a study file into a `DarcyStudy`, and `problem.py` presents the model to
the workflow, with the stages of `preprocessor.py`, `observations/` and `report/`.
"""
