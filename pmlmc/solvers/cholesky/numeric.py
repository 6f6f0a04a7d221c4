"""The factorisation and the solve, in double precision."""

from pmlmc.arrays import Floats
from pmlmc.lanes.compiler import Batch, Group, inlined, kernel
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.lanes.loops import index, span
from pmlmc.lanes.vector import load, prefetch, splat, store
from pmlmc.solvers.cholesky.steps import NEXT_ENTRIES, clear_panel, eliminate, substitute_back
from pmlmc.solvers.cholesky.symbolic import Analysis, Fronts


class Cholesky:
    """Solves batches of positive definite systems that share one analysis."""

    def __init__(self, analysis: Analysis) -> None:
        self._fronts = analysis.fronts
        self.factor = aligned_zeros(analysis.factor_size)
        self._stack = aligned_zeros(analysis.stack_size)
        self._solution = Buffer(analysis.unknowns)
        self._cancellation = Buffer()

    def solve(self, entries: Floats) -> tuple[Floats, Floats]:
        """Return the solutions, in elimination order, and each sample's pivot cancellation.

        `entries` is a batch of the matrices and right-hand sides, laid out as `Analysis.entry`
        says. The *cancellation*, of shape (groups, LANES), is the sum of diagonal entry / pivot. A
        solution's relative error is about that many rounding errors. The next call overwrites both.
        """
        solution = self._solution(len(entries))
        cancellation = self._cancellation(len(entries))
        _solve(self._fronts, entries, self.factor, self._stack, solution, cancellation, True)
        return solution, cancellation

    def factorise(self, entries: Floats) -> Floats:
        """Factorise a group of samples into `self.factor`, and return their cancellation."""
        scratch = self._solution(1)
        cancellation = self._cancellation(1)
        _solve(self._fronts, entries[None], self.factor, self._stack, scratch, cancellation, False)
        return cancellation[0]


@inlined
def _fill_panel(fronts: Fronts, front: int, entries: Floats, factor: Floats) -> None:
    """Copy a front's entries of the matrix and right-hand side into its panel, zero elsewhere."""
    clear_panel(fronts, front, factor)
    for entry in span(fronts.entry_start, front):
        prefetch(entries, entry + NEXT_ENTRIES)
        store(factor, index(fronts.entry_at, entry), load(entries, entry))


@kernel
def _solve(
    fronts: Fronts,
    entries: Batch,
    factor: Group,
    stack: Group,
    solution: Batch,
    cancelled: Group,
    substitute: int,
) -> None:
    """Factorise each group's matrices and, if `substitute` is set, solve into `solution`."""
    count = len(fronts.parent)
    for group, values in enumerate(entries):
        unknowns = solution[group]
        cancellation = splat(0.0)
        for front in range(count):
            _fill_panel(fronts, front, values, factor)
            # Until the substitution, the solution's memory is free to hold a front's diagonal.
            cancellation = cancellation + eliminate(fronts, front, factor, stack, unknowns)
        if substitute:
            for front in range(count - 1, -1, -1):
                substitute_back(fronts, front, factor, unknowns)
        store(cancelled, group, cancellation)
