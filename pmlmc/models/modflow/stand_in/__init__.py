"""The stand-in: MODFLOW's two-point flow equations on the model's own cells, for many samples.

It solves for the change of head from the base run. Each node gets the extra source that makes the
base run's heads its exact solution at the model's own K. That source holds wells, recharge and
every package that the stand-in does not know, so a poorer stand-in costs time, and never accuracy.

`preparation.py` gathers the coefficients that `network.py` lists, from `cells.py`, `exchanges.py`
and `levels/`, with what `base_run.py` has MODFLOW save. `variation.py` and `boundaries.py` say what
uncertain inputs do to them. `flows.py` states the equations, which `solver.py` solves with the
kernels in `equations.py` and `iteration.py`. `outputs.py` gives the model's own observations.
"""
