"""What every kind of model gives the workflow, and the steps that all kinds share.

Start at `Problem` in `problem.py`: a study's model, the quantity and the request of each estimate,
its cached stages, and its own tables and figures. `results.py` makes estimates and tables of one.
"""
