"""This module solves each sample again with one uncertain input at a time drawn anew."""

from functools import cached_property

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.sampling.derived import DerivedModel
from pmlmc.sampling.model import Model, Solver
from pmlmc.sampling.series import Series


class Redrawn(DerivedModel):
    """This model's state is several states of another model, one after the other.

    The first is a plain sample. Each of the next has one of the `blocks` drawn again, and the last
    has all inputs drawn again. The two draws' normals alternate, so both get the Sobol' points.
    """

    keeps_values = True

    @cached_property
    def blocks(self) -> dict[str, Ints]:
        """Return the normals of each input that takes any, by its name."""
        return {name: own for name, own in self.model.input_blocks(1).items() if len(own)}

    @property
    def solves(self) -> int:
        """Return how many of the other model's samples make one of this model's."""
        return len(self.blocks) + 2

    def inputs(self, level: int) -> int:
        return 2 * self.model.inputs(level)

    leading_inputs = Model.leading_inputs

    def seconds(self, series: Series) -> float:
        return self.solves * self.model.seconds(series)

    def chunk_size(self, series: Series) -> int | None:
        size = self.model.chunk_size(series)
        return size and max(size // self.solves, 1)

    def entries(self, level: int) -> int:
        return self.solves * self.model.entries(level)

    def prolongation(self, level: int) -> Sparse:
        return sparse.eye_array(self.entries(level), format="csr")

    def solver(self, series: Series) -> Solver:
        masks = np.zeros((self.solves, self.model.inputs(series.level)), bool)
        for row, block in enumerate(self.blocks.values(), 1):
            masks[row, block] = True
        masks[-1] = True
        return _RedrawingSolver(self.model.solver(series), masks)


class _RedrawingSolver(Solver):
    """This calls another solver once for each mask, with the second draw's normals where it is."""

    def __init__(self, solver: Solver, masks: Mask) -> None:
        self._solver = solver
        self._masks = masks
        self.batch_size = solver.batch_size

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        batches: dict[str, list[Floats]] = {}
        for mask in self._masks:
            mixed = np.where(mask, normals[:, 1::2], normals[:, ::2])
            for name, batch in self._solver(mixed, count).items():
                batches.setdefault(name, []).append(batch.copy())
        return {name: np.concatenate(own, axis=1) for name, own in batches.items()}

    def seconds_elsewhere(self) -> float:
        return self._solver.seconds_elsewhere()
