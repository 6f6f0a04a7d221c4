"""Rows that share a place: repeats, and the depths of one borehole in plan view."""

import math
import statistics
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from pmlmc.readers.boreholes import BoreholeTable
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.table.keys import NeedsKeys

SAME_SPOT = 1e-9  # of the longest side
_AVERAGES: dict[str, Callable[[Sequence[float]], float]] = {
    "arithmetic": statistics.fmean,
    "geometric": statistics.geometric_mean,
    "harmonic": statistics.harmonic_mean,
}


def by_place(table: BoreholeTable, near: float) -> tuple[list[Measurement], list[str]]:
    """The measurements, with notices. Rows within `near` of each other share a place.

    In a plain table, rows with an error all count as they stand, unless exact ones disagree.
    """
    rows, places = table.rows, _places(table.rows, near)
    kept, clash = _without_exact_repeats(rows, places)
    if table.plain and not clash:
        said = _repeats(len(rows) - len(kept))
        if any(
            len({table.omitted_coordinates[n] for n in own}) > 1 for own in _groups(kept, places)
        ):
            said.append(
                "rows at several depths of one place count as separate measurements there; to "
                "combine them, add `average: arithmetic` under `measurements`"
            )
        return [rows[n] for n in kept], _told(table, said)

    firsts: dict[object, int] = {}
    for n, row in enumerate(rows):
        firsts.setdefault(
            (places[n], table.omitted_coordinates[n], row.conductivity, repr(row.error)), n
        )
    said = _repeats(len(rows) - len(firsts))
    average, merged, cores, depths = table.keys.average or "arithmetic", {}, 0, 0
    for own in _groups(list(firsts.values()), places):
        if len({table.omitted_coordinates[n] for n in own}) > 1 or (
            table.keys.average and len(own) > 1
        ):
            merged[own[0]] = _combined([rows[n] for n in own], average)
            cores, depths = cores + 1, depths + len(own)
        else:
            merged |= {n: rows[n] for n in own}
    if cores:
        said.append(
            f"combined {depths:,} rows at several depths into {cores:,} "
            f"place{'s' * (cores > 1)}, each with the {average} mean of its conductivities"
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
    return [left[n] for n in kept], _told(table, said)


def _places(rows: list[Measurement], near: float) -> list[int]:
    """For each row, the first row that lies at its place."""
    from scipy.spatial import KDTree

    points, first, spot = np.unique(
        [row.at for row in rows], axis=0, return_index=True, return_inverse=True
    )
    tree, place = KDTree(points), first.copy()
    crowded = np.flatnonzero(tree.query(points, k=2)[0][:, 1] <= near)
    free = np.ones(len(points), bool)
    for index in crowded[np.argsort(first[crowded])]:
        if free[index]:
            twins = np.array(tree.query_ball_point(points[index], near))
            place[twins[free[twins]]], free[twins] = first[index], False
    return place[spot.ravel()].tolist()


def _groups(indices: list[int], places: list[int]) -> list[list[int]]:
    groups = defaultdict(list)
    for index in indices:
        groups[places[index]].append(index)
    return list(groups.values())


def _without_exact_repeats(
    rows: list[Measurement], places: list[int]
) -> tuple[list[int], tuple[Measurement, Measurement] | None]:
    """The rows to keep, and the first two exact ones that contradict each other."""
    exact: dict[int, int] = {}
    kept, clash = [], None
    for index, row in enumerate(rows):
        twin = exact.setdefault(places[index], index) if row.error == 0 else index
        if twin == index:
            kept.append(index)
        elif not clash and not math.isclose(rows[twin].conductivity, row.conductivity):
            clash = rows[twin], row
    return kept, clash


def _combined(rows: list[Measurement], average: str) -> Measurement:
    """Errors down one borehole are seldom independent, so the mean keeps a typical row's."""
    conductivity = _AVERAGES[average]([row.conductivity for row in rows])
    error = float(np.median([row.error for row in rows]))
    return rows[0]._replace(conductivity=conductivity, error=error)


def _repeats(count: int) -> list[str]:
    rows = f"{count:,} rows that repeat" if count > 1 else "1 row that repeats"
    return [f"dropped {rows} an earlier one"] if count else []


def _told(table: BoreholeTable, said: list[str]) -> list[str]:
    return [f"{table.path.name}: {text}." for text in said]
