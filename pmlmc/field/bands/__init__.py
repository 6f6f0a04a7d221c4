"""The whole field as a sum of bands of scale, so that each cell sees it at its own size.

The spectrum is cut into independent bands, each an octave of wavenumbers (`spectrum.py`). A cell
takes the bands that are no finer than itself, which gives it a smoothed mean of the field around
its centroid. A fine band is sampled only on patches around the small cells that take it
(`layout.py`), so a mesh that is graded towards a well stays cheap. What a cell leaves out is made
up for, to second order, by a constant (`matching.py`).

Start at `sampler.py`. `band.py` and `long_band.py` have the two kinds of band that it adds up.
"""
