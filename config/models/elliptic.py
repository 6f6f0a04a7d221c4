"""Giles' example: (c u')' = -50 Z^2 on (0, 1), with c = 1 + a x and u = 0 at both ends.

a is uniform on (0, 1), and Z is standard normal. The output is the integral of u, by central
differences on 2^level cells. See Giles, "Multilevel Monte Carlo methods" (Acta Numerica, 2015).
"""

import numpy as np
from scipy.special import ndtr


class Elliptic:
    outputs = ("integral",)

    def inputs(self, level: int) -> int:
        return 2

    def cost(self, level: int) -> float:
        return 2e-8 * 2**level

    def evaluate(self, level: int, normals: np.ndarray) -> np.ndarray:
        load = 50 * normals[:, [0]] ** 2
        a = ndtr(normals[:, [1]])
        h = 0.5**level
        x = np.arange(h / 2, 1, h)  # the cells' midpoints
        c = 1 + a * x
        # The flux c u' is load * (peak - x), and u(1) = 0 says where the peak of u lies.
        peak = np.average(np.broadcast_to(x, c.shape), axis=1, weights=1 / c, keepdims=True)
        u = np.cumsum(h * load * (peak - x) / c, axis=1)
        return h * u.sum(axis=1, keepdims=True)
