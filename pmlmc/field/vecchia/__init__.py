"""The whole field at scattered points, such as the cell centres of a MODFLOW model.

The first points are drawn together, from the eigenvectors of their covariance matrix. Each later
one is drawn given its nearest neighbours among those before it (Vecchia, 1988). A small set of
points is drawn wholly in the first way, and so exactly.

`ordering.py` orders the points, here and for the likelihood in `reml/`. `factor.py` works out the
weights once, and `sampler.py` applies them.
"""
