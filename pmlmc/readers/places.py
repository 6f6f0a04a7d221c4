"""Combining the rows of a table that share a place: duplicates, and depths in plan view."""

import math
import statistics
from collections.abc import Callable, Sequence

import numpy as np

from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.measurement import MeasuredHead, Measurement
from pmlmc.readers.table.values import counted

SAME_SPOT = 1e-9  # rows closer than this share of the site's longest side are at one place
_AVERAGES: dict[str, Callable[[Sequence[float]], float]] = {
    "arithmetic": statistics.fmean,
    "geometric": statistics.geometric_mean,
    "harmonic": statistics.harmonic_mean,
}


def by_place(table: BoreholeTable, near: float) -> tuple[list[Measurement], list[str]]:
    """Return the measurements with duplicates dropped and depths averaged, and notices of that.

    Rows within the distance `near` of each other share a place. In a table with the standard
    headings, no keys and one depth at each place, repeated rows with an error all count.
    """
    rows = table.rows
    omitted = table.omitted_coordinates
    groups = group_by_place(rows, near)
    kept, clashes = _without_exact_repeats(rows, groups)
    has_depths = any(len({omitted[n] for n in own if n in kept}) > 1 for own in groups)
    if table.plain and not clashes and not has_depths:
        return [rows[n] for n in sorted(kept)], _on_repeats(table, len(rows) - len(kept))

    groups = [_without_duplicates(table, own) for own in groups]
    notices = _on_repeats(table, len(rows) - sum(map(len, groups)))
    average = table.keys.average or "arithmetic"
    rows = list(rows)
    depths = []  # how many rows are combined, at each place where any are
    for own in groups:
        if len({omitted[n] for n in own}) > 1 or (table.keys.average and len(own) > 1):
            rows[own[0]] = _combined([rows[n] for n in own], average)
            depths.append(len(own))
            del own[1:]
    if depths:
        notices.append(
            f"{table.path.name}: combined {sum(depths):,} rows at several depths into "
            f"{counted(len(depths), 'place')}, each with the {average} mean of its conductivities."
        )
    kept, clashes = _without_exact_repeats(rows, groups)
    if clashes:
        later = min(clashes)
        raise table.keys.needs(
            f"{table.path}, lines {clashes[later].line} and {rows[later].line}: two exact "
            f"measurements disagree at {list(rows[later].at)}; remove one, set "
            "`measurement_error`, or take a mean",
            average=average,
        )
    return [rows[n] for n in sorted(kept)], notices


def group_by_place(rows: Sequence[Measurement | MeasuredHead], near: float) -> list[list[int]]:
    """Return the rows' indices, in groups that lie within the distance `near` of their first."""
    from scipy.spatial import KDTree

    tree = KDTree([row.at for row in rows])
    free = set(range(len(rows)))
    groups = []
    for index, row in enumerate(rows):
        if index in free:
            twins = free.intersection(tree.query_ball_point(row.at, near))
            free -= twins
            groups.append(sorted(twins))
    return groups


def _without_exact_repeats(
    rows: list[Measurement], groups: list[list[int]]
) -> tuple[set[int], dict[int, Measurement]]:
    """Return the indices of the rows to keep, with at most one exact measurement in each group.

    Also return, for each exact one that disagrees with the first in its group, that first one.
    """
    kept = set()
    clashes = {}
    for own in groups:
        exact = [n for n in own if rows[n].error == 0]
        kept |= set(own) - set(exact[1:])
        for n in exact[1:]:
            if not math.isclose(rows[exact[0]].conductivity, rows[n].conductivity):
                clashes[n] = rows[exact[0]]
    return kept, clashes


def _without_duplicates(table: BoreholeTable, group: list[int]) -> list[int]:
    """Return the rows of one place, without those that repeat a depth, a k and an error."""
    firsts: dict[object, int] = {}
    for n in group:
        row = table.rows[n]
        firsts.setdefault((table.omitted_coordinates[n], row.conductivity, repr(row.error)), n)
    return list(firsts.values())


def _combined(rows: list[Measurement], average: str) -> Measurement:
    """Return one measurement with the rows' average conductivity and their median error.

    Errors down one borehole are seldom independent, so averaging is not taken to reduce them.
    """
    conductivity = _AVERAGES[average]([row.conductivity for row in rows])
    error = float(np.median([row.error for row in rows]))
    return rows[0]._replace(conductivity=conductivity, error=error)


def _on_repeats(table: BoreholeTable, count: int) -> list[str]:
    """Return a notice that `count` duplicate rows were dropped, if there were any."""
    rows = f"{count:,} rows that repeat" if count > 1 else "1 row that repeats"
    return [f"{table.path.name}: dropped {rows} an earlier one."] if count else []
