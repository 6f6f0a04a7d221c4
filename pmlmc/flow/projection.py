"""The two projections of a fine pressure onto the coarse mesh. Both keep the fixed values."""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats
from pmlmc.flow.elements import inner_product, prolongation
from pmlmc.flow.problem import Problem
from pmlmc.lanes.layout import Buffer
from pmlmc.lanes.sparse import SparseMap


class NodalProjection:
    """The values at the coarse nodes. A projected state's scalars are 0."""

    def __init__(self, problem: Problem, level: int) -> None:
        self._nodes = len(problem.mesh(level - 1).points)
        self._result = Buffer(problem.entries(level - 1))

    def __call__(self, states: Floats) -> Floats:
        result = self._result(len(states))
        result[:, : self._nodes] = states[:, : self._nodes]
        return result


class H1Projection:
    """The nodal projection, plus the H1-orthogonal projection of what that leaves."""

    def __init__(self, problem: Problem, level: int) -> None:
        from pmlmc.solvers.cholesky.fixed import FixedFactor

        coarse, fine = problem.mesh(level - 1), problem.mesh(level)
        self._nodes, free = len(coarse.points), problem.conditions(level - 1).free
        lift = prolongation(coarse)
        self._factor = FixedFactor(inner_product(coarse, "h1")[free][:, free])
        unknowns = free[self._factor.order]

        midpoints = lift[self._nodes :]
        self._surplus = SparseMap(sparse.hstack([-midpoints, sparse.eye_array(len(coarse.edges))]))
        self._restrict = SparseMap(
            (lift.T @ inner_product(fine, "h1")).tocsr()[unknowns][:, self._nodes :]
        )
        placing = np.ones(len(free)), (unknowns, np.arange(len(free)))
        self._place = SparseMap(sparse.csr_array(placing, (problem.entries(level - 1), len(free))))

    def __call__(self, states: Floats) -> Floats:
        result = self._place(self._factor.solve_in_place(self._restrict(self._surplus(states))))
        result[:, : self._nodes] += states[:, : self._nodes]
        return result


PROJECTIONS: dict[str, type[H1Projection | NodalProjection]] = {
    "h1": H1Projection,
    "nodal": NodalProjection,
}
