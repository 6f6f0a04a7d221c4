"""Choosing the columns of coordinates, for a plan view, a section or 3D."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.numbers import is_number
from pmlmc.readers.table.values import Record

_FULL_TURN = 360


def default_axes(columns: Columns) -> str:
    """Return the axes to read, such as "xy", for a table that comes without a mesh.

    The default is plan view, unless the table is a section or a line, or a key names z.
    """
    held = _axes_present(columns)
    keys = columns.keys
    if keys.z or keys.surface is not None:
        return "xyz" if len(held) != 2 else held
    if held == "x" and columns.candidates("depth") and not columns.unexplained():
        return "xz"
    lone = held and not {"x", "y"} <= set(held) and not columns.candidates("degrees")
    return held if lone and not columns.unexplained() else "xy"


def coordinate_columns(columns: Columns, axes: str) -> dict[str, int]:
    """Return the column of each of the `axes` in turn, by its role: x, y, z or depth."""
    names = _substitute_axes(columns, axes) or axes
    found: dict[str, int] = {}
    for axis in names:
        if axis == "z":
            found |= _vertical(columns, names)
        else:
            found[axis] = columns.one(axis, names)
    return found


def coordinate(role: str, numbers: dict[str, float], keys: TableKeys) -> float:
    """Return one of a row's coordinates. A depth becomes z, the surface's z less the depth."""
    if role != "depth":
        return numbers[role]
    surface = numbers.get("surface", keys.surface)
    assert isinstance(surface, float | int)
    return surface - numbers["depth"]


def refuse_degrees(
    columns: Columns, wanted: dict[str, int], records: list[Record], axes: str
) -> None:
    """Refuse coordinates headed as longitude and latitude, unless they are clearly lengths.

    That takes two of three signs: a unit of length, values above 360, and keys that name them.
    """
    headings = columns.sheet.headings
    angles = {n: wanted[n] for n in "xy" if n in wanted and headings[wanted[n]].in_degrees}
    if not angles:
        _refuse_unlabelled_degrees(columns, wanted, records, axes)
        return
    projected = all(headings[column].is_projected for column in angles.values())
    large = any(abs(numbers[axis]) > _FULL_TURN for _, numbers in records for axis in angles)
    if projected + large + (angles.keys() <= columns.named.keys()) >= 2:
        return
    if not projected and not large:
        raise columns.in_degrees(list(angles.values()))
    problem = (
        f"the coordinates {columns.sheet.listed(list(angles.values()))} could be angles or "
        "lengths. If they are angles, project them first; if they are lengths, confirm them"
    )
    raise columns.needs_keys(problem, axes, **{n: headings[angles[n]].name for n in angles})


def look_like_degrees(places: Sequence[Sequence[float]]) -> bool:
    """Return whether places in plan are few degrees apart, small, and clustered away from 0."""
    nearer, farther = np.sort(np.abs(places).max(axis=0))
    span = np.ptp(places, axis=0).max()
    is_spread = len(np.unique(places, axis=0)) > 2
    return bool(is_spread and nearer <= 90 and farther <= 180 and span < min(5, farther / 5))


def _refuse_unlabelled_degrees(
    columns: Columns, wanted: dict[str, int], records: list[Record], axes: str
) -> None:
    """Refuse x and y that look like degrees, unless a heading or a key says that they are not."""
    if not {"x", "y"} <= wanted.keys() or {"x", "y"} <= columns.named.keys():
        return
    places = [(numbers["x"], numbers["y"]) for _, numbers in records]
    if not columns.sheet.headings[wanted["x"]].is_projected and look_like_degrees(places):
        problem = (
            f"the coordinates {columns.sheet.listed([wanted['x'], wanted['y']])} look like "
            "longitude and latitude. If they are, project them first, to UTM for example; if they "
            "are lengths, confirm them"
        )
        raise columns.needs_keys(problem, axes)


def _axes_present(columns: Columns) -> str:
    """Return the axes for which the table has a likely column, such as "xz"."""
    depth = "z" if "depth" in columns.named else ""
    return "".join(axis for axis in "xyz" if columns.candidates(axis) or axis == depth)


def _substitute_axes(columns: Columns, axes: str) -> str | None:
    """Return the table's axes that stand in for the mesh's `axes`, or None if none clearly do.

    For example, a section's table may call the vertical y where the mesh calls it z.
    """
    held = _axes_present(columns)
    if columns.plain and len(axes) == 2 and "z" in axes:
        y_varies = sum(map(is_number, _distinct_cells(columns, "y"))) > 1
        if y_varies and (held == "xy" or _distinct_cells(columns, "z") <= {"0", "0.0", ""}):
            return "xy"
    if set(axes) <= set(held) or len(held) != len(axes):
        return None
    if set(held) <= columns.named.keys() | ({"z"} if columns.keys.depth else set()):
        return None if "z" in axes and held == "xy" and columns.candidates("depth") else held
    northing = any(
        columns.sheet.headings[each].words.isdisjoint("y") for each in columns.candidates("y")
    )
    unclear = northing or columns.candidates("depth") or columns.candidates("degrees")
    return None if unclear or (columns.unexplained() and not columns.plain) else held


def _vertical(columns: Columns, axes: str) -> dict[str, int]:
    """Return the column of the vertical coordinate, under the role "z" or "depth".

    A depth is used only if the keys ask for it, since the table cannot say where it starts.
    """
    keys = columns.keys
    sheet = columns.sheet
    depths = columns.candidates("depth")
    if keys.depth and keys.surface is not None:
        return {"depth": depths[0]}
    heights = [] if keys.depth else columns.candidates("z")
    if depths and not keys.z and (not heights or _is_ground_level(columns, heights[0])):
        grounds = columns.candidates("surface") or heights
        surface = sheet.headings[grounds[0]].name if grounds else 0
        problem = (
            f"{sheet.listed(depths[:1])} counts down from a surface, and z counts up. Name a "
            "column of z, or give the surface's z, as a column or a number"
        )
        depth = sheet.headings[depths[0]].name
        raise columns.needs_keys(problem, axes, z=None, depth=depth, surface=surface)
    column = columns.one("z", axes)
    spelled = str(sheet.headings[column]).lower()
    if not keys.z and any(word in spelled for word in ("depth", "bgl", "bgs", "below", "down")):
        problem = f"{sheet.listed([column])} seems to count down, and z counts up; say from where"
        depth = sheet.headings[column].name
        raise columns.needs_keys(problem, axes, z=None, depth=depth, surface=0)
    return {"z": column}


def _is_ground_level(columns: Columns, height: int) -> bool:
    """Return whether the column `height` is constant in each borehole, as its ground level is."""
    plan = columns.candidates("x") + columns.candidates("y")
    heights = defaultdict(set)
    for row in columns.sheet.rows:
        heights[tuple(map(row.cell, plan))].add(row.cell(height))
    return all(len(own) == 1 for own in heights.values())


def _distinct_cells(columns: Columns, axis: str) -> set[str]:
    """Return the distinct texts in the columns that might hold this axis."""
    return {row.cell(each) for each in columns.candidates(axis) for row in columns.sheet.rows}
