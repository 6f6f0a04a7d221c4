"""The stand-in: MODFLOW's two-point flow equations on the model's own cells, for many samples.

It solves for the change of head from the base run. Each cell gets the extra source that makes the
base run's heads its exact solution at the model's own K. That source holds wells, recharge and
every package that the stand-in does not know, so a poorer stand-in costs time, and never accuracy.

`network.py` gathers the equations' coefficients, and `variation.py` and `boundaries.py` what
uncertain inputs do to them. `solver.py` solves them, with the kernels in `equations.py`.
`outputs.py` gives the model's own observations, and `responses.py` adds what the
equations lack, where observations need it.
"""
