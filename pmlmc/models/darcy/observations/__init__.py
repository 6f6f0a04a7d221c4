"""This package predicts measured heads and outflows, for `pmlmc.posterior` to condition on.

Start at `observed.py`, which loads no kernel. `predictor.py` has the predictions and their adjoint
gradients, and `tangents.py` their derivatives for batches of samples.
"""
