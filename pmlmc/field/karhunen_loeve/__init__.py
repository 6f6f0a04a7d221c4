"""The truncated Karhunen-Loève expansion, ln k = mean + sigma sum_n sqrt(lambda_n) phi_n(x) xi_n.

Start at `Expansion` in `expansion.py`, which holds the eigenpairs (lambda_n, phi_n).
`eigenpairs.py` finds them, in closed form or by `galerkin.py`. `evaluation.py` sums the series at a
mesh's points, with the kernel of `plane_sum.py` in 2D.
"""
