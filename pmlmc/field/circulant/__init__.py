"""The whole field, with no truncation, sampled on a grid that is refined with the mesh.

The covariance is split in two (`split.py`). Its smooth, long-range part is a short Karhunen-Loève
expansion (`spectrum.py`). The short-range rest decays within a narrow margin, so it can be embedded
in a periodic grid little larger than the domain (`torus.py`) and sampled by FFT. That is circulant
embedding (Dietrich and Newsam, 1997).

Start at `Embedding` in `embedding.py`, which lays out each level's grid and normals, and then read
`grid_field.py`, which draws the samples. On every level the grid's values have the full covariance,
since wavenumbers beyond the grid's are aliased into it. A Fourier mode (a *wave*) takes the same
normal on every level that has it, which couples the levels.
"""
