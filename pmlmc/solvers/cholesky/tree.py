"""The elimination tree of a pattern, and its columns grouped into fronts.

A pattern comes as the CSR rows of its strict lower triangle. A root's parent is -1.
"""

from pmlmc.lanes.compiler import Indices, inlined, kernel
from pmlmc.lanes.loops import span


@kernel
def elimination_tree(
    starts: Indices, columns: Indices, parent: Indices, below: Indices, seen: Indices
) -> None:
    """Fill in each column's parent, and its number of the factor's entries below the diagonal.

    `seen` is scratch space.
    """
    for row in range(len(parent)):
        parent[row] = -1
        below[row] = 0
        seen[row] = row
        # A row of the factor is the union of the paths from its entries up to the diagonal.
        for entry in span(starts, row):
            column = columns[entry]
            while seen[column] != row:
                seen[column] = row
                below[column] += 1
                if parent[column] < 0:
                    parent[column] = row
                column = parent[column]


@inlined
def _front_cost(pivots: int, below: int) -> float:
    """Return the cost of a front in multiply-adds, with tuned terms for data moves and overhead."""
    arithmetic = pivots * (pivots * pivots / 6 + pivots * below / 2 + below * below / 2)
    return arithmetic + 12.0 * pivots * (pivots / 2 + below) + 5.0 * below * below / 2 + 100.0


@kernel
def merge_columns(parent: Indices, below: Indices, pivots: Indices, top: Indices) -> None:
    """Merge each front into its parent where the added zeros cost less than a separate update.

    This is relaxed supernode amalgamation. It fills in `top`, the last column of each column's
    front. `pivots` must come in as ones.
    """
    for column in range(len(parent)):
        top[column] = column
        above = parent[column]
        if above >= 0:
            apart = _front_cost(pivots[column], below[column])
            apart += _front_cost(pivots[above], below[above])
            if _front_cost(pivots[column] + pivots[above], below[above]) <= apart:
                pivots[above] += pivots[column]
                top[column] = above
    for column in range(len(parent) - 1, -1, -1):
        top[column] = top[top[column]]


@kernel
def postorder(parent: Indices, size: Indices, rank: Indices, depth: Indices) -> None:
    """Fill in each node's rank in a postorder of the forest, and its depth.

    Parents must be numbered after their children, and `size` must come in as ones.
    """
    for node in range(len(parent)):
        if parent[node] >= 0:
            size[parent[node]] += size[node]
    next_root = len(parent) - 1
    for node in range(len(parent) - 1, -1, -1):
        above = parent[node]
        if above < 0:
            rank[node] = next_root
            depth[node] = 0
            next_root -= size[node]
        else:
            rank[node] = size[above]
            depth[node] = depth[above] + 1
            size[above] -= size[node]
        size[node] = rank[node] - 1  # from here on: the rank of its next child


@kernel
def list_rows(
    starts: Indices,
    columns: Indices,
    front_of: Indices,
    parent: Indices,
    cursor: Indices,
    rows: Indices,
) -> None:
    """Append to each front's list, at its cursor, the rows below its pivots, in rising order."""
    for row in range(len(front_of)):
        for entry in span(starts, row):
            front = front_of[columns[entry]]
            while front != front_of[row] and rows[cursor[front] - 1] != row:
                rows[cursor[front]] = row
                cursor[front] += 1
                front = parent[front]


@kernel
def stack_updates(parent: Indices, depth: Indices, size: Indices, start: Indices) -> None:
    """Place the updates of postordered fronts on two stacks, for even and for odd depths.

    A front then writes its update on one stack while its children's lie on the other.
    """
    even = odd = 0
    for front in range(len(parent)):
        freed = start[front]  # until now, the sum of its children's sizes
        if depth[front] % 2:
            start[front] = odd
            odd += size[front]
            even -= freed
        else:
            start[front] = even
            even += size[front]
            odd -= freed
        if parent[front] >= 0:
            start[parent[front]] += size[front]
