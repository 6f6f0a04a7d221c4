from pathlib import Path


class Model:
    outputs = ("value",)

    def __init__(self):
        self.mean = float(Path("mean.txt").read_text())

    def inputs(self, level):
        return 1

    def cost(self, level):
        return 1e-6 * 2**level

    def evaluate(self, level, normals):
        return self.mean + normals[:, 0] + 2.0**-level
