"""Everything about a factorisation that depends on the pattern alone."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.lanes.compiler import Indices
from pmlmc.lanes.sparse import compressed, grouped
from pmlmc.solvers.cholesky import tree

TILE = 4  # updates are computed in tiles of this many rows and columns


class Fronts(NamedTuple):
    """The fronts in elimination order, as flat index arrays that kernels can read.

    Front f has the range `x_start[f]:x_start[f + 1]` of each kind x.
    """

    pivot_start: Indices
    row_start: Indices
    rows: Indices  # for each front: its pivots, the rows below, and the right-hand side's row
    rows_in_parent: Indices  # where each of those rows below stands among the parent's rows
    parent: Indices  # of each front, or -1
    child_start: Indices
    children: Indices
    panel_start: Indices
    update_at: Indices  # on the stack
    update_row: Indices  # where each row starts within any update
    entry_start: Indices
    entry_at: Indices  # where each of the matrix's entries goes within the factor


@dataclass(frozen=True)
class Analysis:
    """A symbolic factorisation: the fronts, and the order of the entries and of the unknowns."""

    fronts: Fronts
    position: Ints  # of each of the pattern's unknowns in the elimination order
    entry_keys: Ints  # column * (unknowns + 1) + row of each entry, in elimination order
    stack_size: int
    lower: tuple[Indices, Indices]  # the pattern below the diagonal, as CSR in elimination order
    in_factor: Callable[[Ints, Ints], Indices]  # where these rows and columns lie in the panels

    @property
    def unknowns(self) -> int:
        return len(self.position)

    @property
    def factor_size(self) -> int:
        """Return the number of vectors that the factor takes, with padding for the last tiles."""
        widest = np.diff(self.fronts.pivot_start).max(initial=0)
        return int(self.fronts.panel_start[-1] + TILE * widest)

    def entry(self, rows: Ints, columns: Ints) -> Ints:
        """Return the positions of the given matrix entries among the values that a solver takes.

        Row number `unknowns` stands for the right-hand side.
        """
        position = np.append(self.position, self.unknowns)
        i = position[rows]
        j = position[columns]
        keys = np.minimum(i, j) * (self.unknowns + 1) + np.maximum(i, j)
        return np.searchsorted(self.entry_keys, keys)


def analyse(graph: Sparse, order: Ints) -> Analysis:
    """Return the symbolic factorisation of a matrix with this symmetric graph.

    The unknowns are regrouped into fronts, in an order equivalent to the given elimination order.
    """
    unknowns = len(order)
    order, front_of, parent, depth, below = _group_into_fronts(graph, order)
    lower = _lower_triangle(graph, order)
    pivots = np.bincount(front_of, minlength=len(parent))
    pivot_start = _starts(pivots)
    row_start = _starts(pivots + below + 1)
    panel_start = _starts(pivots * (pivots + below + 1))

    pattern = compressed(lower)[:2]
    rows = np.full(row_start[-1], unknowns, np.int32)
    rows[np.arange(unknowns) + (row_start - pivot_start)[front_of]] = np.arange(unknowns)
    tree.list_rows(*pattern, front_of, parent, _int32(row_start[:-1] + pivots), rows)

    def place(front: Ints, row: Ints) -> Ints:
        """Return the position of each row within its front's list of rows."""
        listed = _owners(row_start) * (unknowns + 1) + rows
        keys = front.astype(np.int64) * (unknowns + 1) + row
        return np.searchsorted(listed, keys) - row_start[front]

    def in_factor(row: Ints, column: Ints) -> Indices:
        front = front_of[column]
        in_panel = place(front, row) * pivots[front] + column - pivot_start[front]
        return _int32(panel_start[front] + in_panel)

    augmented = sparse.vstack([lower + sparse.eye_array(unknowns), np.ones((1, unknowns))]).tocsc()
    augmented.sort_indices()
    columns = _owners(augmented.indptr)
    update_row = _starts(TILE * (np.arange(below.max(initial=0) + 1 + TILE) // TILE + 1))
    update_at, stack_size = _place_updates(parent, depth, update_row[(below // TILE + 1) * TILE])
    child_start, children = grouped(parent + 1, len(parent) + 1)  # the roots come first
    fronts = Fronts(
        pivot_start=pivot_start,
        row_start=row_start,
        rows=rows,
        rows_in_parent=_int32(place(parent[_owners(row_start)], rows)),
        parent=parent,
        child_start=child_start[1:],
        children=_int32(children),
        panel_start=panel_start,
        update_at=update_at,
        update_row=update_row,
        entry_start=_int32(augmented.indptr[pivot_start]),
        entry_at=in_factor(augmented.indices, columns),
    )
    entry_keys = columns * (unknowns + 1) + augmented.indices
    return Analysis(fronts, np.argsort(order), entry_keys, stack_size, pattern, in_factor)


def factor_columns(analysis: Analysis) -> tuple[Indices, Indices, Indices]:
    """Return the factor's pattern as CSC (indptr, indices), and each entry's place in the panels.

    The explicit zeros that merged fronts carry are left out.
    """
    parent, below, scratch = np.empty((3, analysis.unknowns), np.int32)
    tree.elimination_tree(*analysis.lower, parent, below, scratch)
    starts = _starts(below + 1)
    columns = _owners(starts)
    rows = _int32(columns)
    each = np.arange(analysis.unknowns, dtype=np.int32)  # here every column is a front
    tree.list_rows(*analysis.lower, each, parent, starts[:-1] + 1, rows)
    return starts, rows, analysis.in_factor(rows, columns)


def _group_into_fronts(graph: Sparse, order: Ints) -> tuple[Ints, Indices, Indices, Indices, Ints]:
    """Group the columns into fronts, and number the fronts in postorder.

    Return the new elimination order, each column's front, and each front's parent, depth and number
    of rows below its pivots.
    """
    parent, below, scratch, top = np.empty((4, len(order)), np.int32)
    tree.elimination_tree(*compressed(_lower_triangle(graph, order))[:2], parent, below, scratch)
    tree.merge_columns(parent, below, np.ones_like(parent), top)

    tops, front_of = np.unique(top, return_inverse=True)
    front_parent = _int32(np.append(front_of, -1)[parent[tops]])
    rank, depth = np.empty((2, len(tops)), np.int32)
    tree.postorder(front_parent, np.ones_like(rank), rank, depth)

    by_rank = np.argsort(rank)
    regrouped = np.argsort(rank[front_of], kind="stable")
    ranked_parent = _int32(np.append(rank, -1)[front_parent[by_rank]])
    ranked_front = rank[front_of[regrouped]]
    return order[regrouped], ranked_front, ranked_parent, depth[by_rank], below[tops[by_rank]]


def _place_updates(parent: Indices, depth: Indices, size: Indices) -> tuple[Indices, int]:
    """Return where each front's update starts on the stack, and the stack's size."""
    start = np.zeros_like(parent)
    tree.stack_updates(parent, depth, size, start)
    odd = depth % 2 == 1
    start[odd] += (start + size)[~odd].max(initial=0)
    return start, int((start + size).max(initial=0))


def _lower_triangle(graph: Sparse, order: Ints) -> Sparse:
    """Return the strict lower triangle of the graph's matrix, permuted into `order`, as CSR."""
    return sparse.tril(graph[order][:, order], k=-1, format="csr")


def _starts(counts: Ints) -> Indices:
    """Return where consecutive ranges of these lengths start, followed by their total."""
    if counts.sum() >= 2**31:
        raise PmlmcError(
            "the mesh is too large to factorise; start from a coarser one, and let levels refine it"
        )
    return _int32(np.concatenate([[0], np.cumsum(counts)]))


def _owners(starts: Indices) -> Ints:
    """Return the number of the range that each entry lies in, given where the ranges start."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def _int32(array: Ints) -> Indices:
    return np.ascontiguousarray(array, dtype=np.int32)
