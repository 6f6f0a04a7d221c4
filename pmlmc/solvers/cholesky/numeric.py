"""The factorisation and the solve, in double precision."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Group, inlined, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.lanes.loops import index
from pmlmc.lanes.vector import load, prefetch, splat, store
from pmlmc.solvers.cholesky.steps import NEXT_ENTRIES, clear_panel, eliminate, substitute_back
from pmlmc.solvers.cholesky.symbolic import Analysis, Fronts


class Cholesky:
    """Solves batches of positive definite systems that share one analysis."""

    def __init__(self, analysis: Analysis) -> None:
        self._fronts, self.factor = analysis.fronts, aligned_zeros(analysis.factor_size)
        self._stack = aligned_zeros(analysis.stack_size)
        self._solution, self._cancellation = Buffer(analysis.unknowns), Buffer()

    def solve(self, entries: Floats) -> tuple[Floats, Floats]:
        """The solutions in elimination order, and how far each sample's pivots cancelled.

        The second is the sum of (diagonal entry / pivot). A solution's relative error is about
        that many rounding errors.
        """
        solution, cancellation = self._solution(len(entries)), self._cancellation(len(entries))
        _solve(self._fronts, entries, self.factor, self._stack, solution, cancellation, True)
        return solution, cancellation

    def factorise(self, entries: Floats) -> Floats:
        """Leave one group's factors in `factor`, and return their cancellation."""
        scratch, cancellation = self._solution(1), self._cancellation(1)
        _solve(self._fronts, entries[None], self.factor, self._stack, scratch, cancellation, False)
        return cancellation[0]


@inlined
def _fill_panel(fronts: Fronts, front: int, entries: Floats, factor: Floats) -> None:
    clear_panel(fronts, front, factor)
    for entry in range(index(fronts.entry_start, front), index(fronts.entry_start, front + 1)):
        prefetch(entries, entry + NEXT_ENTRIES)
        store(factor, index(fronts.entry_at, entry), load(entries, entry))


@kernel
def _solve(
    fronts: Fronts,
    entries: Batch,
    factor: Group,
    stack: Group,
    solution: Batch,
    lost: Group,
    substitute: int,
) -> None:
    count = len(fronts.update_at)
    for group in range(len(entries)):
        values, unknowns = entries[group], solution[group]
        cancellation = splat(0.0)
        for front in range(count):
            _fill_panel(fronts, front, values, factor)
            # Until the substitution, the solution's memory is free to hold a front's diagonal.
            cancellation = cancellation + eliminate(fronts, front, factor, stack, unknowns)
        for front in range(count - 1 if substitute else -1, -1, -1):
            substitute_back(fronts, front, factor, unknowns)
        store(lost, group, cancellation)
