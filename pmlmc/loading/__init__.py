"""This package reads and checks a study, and turns it into a problem that can be sampled.

Start at `read_study` in `load.py`, which refuses all that can be refused before any job runs.
`problem_of` then gives the study's `Problem` (`problem.py`): its model, and the quantity and the
request of each estimate. `darcy.py` has that class for the built-in model.
"""
