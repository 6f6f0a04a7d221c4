"""A value that grows at a random rate: dS = rate S dt + volatility S dW, from S = 1 to t = 1."""

import numpy as np


class Growth:
    outputs = ("value", "peak")

    def __init__(self, rate: float = 0.5, volatility: float = 0.2) -> None:
        self.rate, self.volatility = rate, volatility

    def inputs(self, level: int) -> int:
        return 2**level  # one for each of Euler's steps

    def cost(self, level: int) -> float:
        return 5e-8 * 2**level

    def evaluate(self, level: int, normals: np.ndarray) -> np.ndarray:
        steps = normals[:, :1]  # W(1); each further block of normals halves the steps
        while (n := steps.shape[1]) < 2**level:
            tilt = normals[:, n : 2 * n] / np.sqrt(n)
            steps = np.stack([steps + tilt, steps - tilt], axis=2).reshape(-1, 2 * n) / 2
        path = np.cumprod(1 + self.rate / n + self.volatility * steps, axis=1)
        return np.column_stack([path[:, -1], path.max(axis=1, initial=1)])
