"""The field with no cut-off, sampled on a grid that is refined with the mesh.

The covariance is split in two (`split`). Its long, smooth part is a few dense modes on the box
(`long_modes`). The short rest dies out within a narrow margin, so a torus little larger than the
box holds it without wrap-around (`embedding`), and an FFT sums its waves (`waves`).

On every level the grid's values have the covariance itself, since the spectrum beyond the grid's
reach is folded back into it. Levels share the normal of each wave that both have.
"""
