"""dS = rate S dt + volatility S dW from S = 1 up to t = 1, by 2^level steps of Euler's method."""

import numpy as np


class Growth:
    outputs = ("value", "peak")

    def __init__(self, rate: float = 0.5, volatility: float = 0.2) -> None:
        self.rate, self.volatility = rate, volatility

    def inputs(self, level: int) -> int:
        return 2**level

    def cost(self, level: int) -> float:
        return 1e-7 * 2**level

    def evaluate(self, level: int, normals: np.ndarray) -> np.ndarray:
        path = self.path(level, normals)
        return np.column_stack([path[:, -1], path.max(axis=1)])

    def path(self, level: int, normals: np.ndarray) -> np.ndarray:
        dw = normals[:, :1]  # W(1). Each further block of normals halves the steps.
        while (n := dw.shape[1]) < 2**level:
            tilt = normals[:, n : 2 * n] / np.sqrt(n)
            dw = np.stack([dw + tilt, dw - tilt], axis=2).reshape(-1, 2 * n) / 2
        return np.insert(1 + self.rate / n + self.volatility * dw, 0, 1, axis=1).cumprod(axis=1)
