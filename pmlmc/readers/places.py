"""Combining the rows of a table that share a place: duplicates, and depths in plan view."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.measurement import MeasuredHead, Measurement
from pmlmc.readers.table.keys import NeedsKeys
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
    places = first_row_at_place(table.rows, near)
    omitted = table.omitted_coordinates
    kept, clash = _without_exact_repeats(rows, places)
    has_depths = any(len({omitted[n] for n in own}) > 1 for own in _group_by_place(kept, places))
    if table.plain and not clash and not has_depths:
        return [rows[n] for n in kept], _with_file_name(
            table, _repeat_notices(len(rows) - len(kept))
        )

    firsts: dict[object, int] = {}
    for n, row in enumerate(rows):
        firsts.setdefault((places[n], omitted[n], row.conductivity, repr(row.error)), n)
    notices = _repeat_notices(len(rows) - len(firsts))
    average = table.keys.average or "arithmetic"
    merged = {}
    cores = 0
    depths = 0
    for own in _group_by_place(list(firsts.values()), places):
        if len({omitted[n] for n in own}) > 1 or (table.keys.average and len(own) > 1):
            merged[own[0]] = _combined([rows[n] for n in own], average)
            cores = cores + 1
            depths = depths + len(own)
        else:
            merged |= {n: rows[n] for n in own}
    if cores:
        notices.append(
            f"combined {depths:,} rows at several depths into {counted(cores, 'place')}, "
            f"each with the {average} mean of its conductivities"
        )
    order = sorted(merged)
    left = [merged[n] for n in order]
    kept, clash = _without_exact_repeats(left, [places[n] for n in order])
    if clash:
        raise NeedsKeys(
            f"{table.path}, lines {clash[0].line} and {clash[1].line}: two exact measurements "
            f"disagree at {list(clash[1].at)}; remove one, set `measurement_error`, or take a mean",
            table.keys.block(average=average),
        )
    return [left[n] for n in kept], _with_file_name(table, notices)


def first_row_at_place(rows: Sequence[Measurement | MeasuredHead], near: float) -> list[int]:
    """Return, for each row, the index of the first row within the distance `near` of it."""
    from scipy.spatial import KDTree

    points, first, spot = np.unique(
        [row.at for row in rows], axis=0, return_index=True, return_inverse=True
    )
    tree = KDTree(points)
    place = first.copy()
    crowded = np.flatnonzero(tree.query(points, k=2)[0][:, 1] <= near)
    free = np.ones(len(points), bool)
    for index in crowded[np.argsort(first[crowded])]:
        if free[index]:
            twins = np.array(tree.query_ball_point(points[index], near))
            place[twins[free[twins]]] = first[index]
            free[twins] = False
    return place[spot.ravel()].tolist()


def _group_by_place(indices: list[int], places: list[int]) -> list[list[int]]:
    """Return the row indices in groups that have the same entry in `places`."""
    groups = defaultdict(list)
    for index in indices:
        groups[places[index]].append(index)
    return list(groups.values())


def _without_exact_repeats(
    rows: list[Measurement], places: list[int]
) -> tuple[list[int], tuple[Measurement, Measurement] | None]:
    """Return the indices of the rows to keep, with at most one exact measurement at each place.

    Also return the first two exact measurements that disagree at one place, or None.
    """
    exact: dict[int, int] = {}
    kept = []
    clash = None
    for index, row in enumerate(rows):
        twin = exact.setdefault(places[index], index) if row.error == 0 else index
        if twin == index:
            kept.append(index)
        elif not clash and not math.isclose(rows[twin].conductivity, row.conductivity):
            clash = rows[twin], row
    return kept, clash


def _combined(rows: list[Measurement], average: str) -> Measurement:
    """Return one measurement with the rows' average conductivity and their median error.

    Errors down one borehole are seldom independent, so averaging is not taken to reduce them.
    """
    conductivity = _AVERAGES[average]([row.conductivity for row in rows])
    error = float(np.median([row.error for row in rows]))
    return rows[0]._replace(conductivity=conductivity, error=error)


def _repeat_notices(count: int) -> list[str]:
    """Return a notice that `count` duplicate rows were dropped, if there were any."""
    rows = f"{count:,} rows that repeat" if count > 1 else "1 row that repeats"
    return [f"dropped {rows} an earlier one"] if count else []


def _with_file_name(table: BoreholeTable, notices: list[str]) -> list[str]:
    """Return the notices as sentences that start with the name of the table's file."""
    return [f"{table.path.name}: {text}." for text in notices]
