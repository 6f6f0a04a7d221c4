"""The Gaussian random field ln k: its covariance, two ways to sample it, and conditioning.

Start at `conductivity.py`, which puts the parts together to turn standard normals into k.

- `covariance.py` defines the stationary covariances.
- `karhunen_loeve/` samples the truncated expansion, as in the paper (`modes: N`).
- `circulant/` samples the whole field by circulant embedding (`modes: all`).
- `boreholes/` conditions either kind of sample on measurements of k.
- `grids.py` sums on tensor grids and interpolates from them, for the three above.
- `reml/` estimates a covariance from measurements.

A *batch* is an array of shape (groups, entries, LANES), with one sample in each SIMD lane: see
`pmlmc.lanes`. The objects that return batches reuse their buffers, so each thread needs its own.
"""
