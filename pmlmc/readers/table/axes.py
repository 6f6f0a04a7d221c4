"""The columns that give a place, in plan view, in a section or in space."""

from collections import defaultdict

from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.numbers import is_number
from pmlmc.readers.table.values import Record

_FULL_TURN = 360


def own_axes(columns: Columns) -> str:
    """For a table without a mesh: plan view, unless it is a section or line, or z is named."""
    held, keys = _held(columns), columns.keys
    if keys.z or keys.surface is not None:
        return "xyz" if len(held) != 2 else held
    if held == "x" and columns.candidates("depth") and not columns.unexplained():
        return "xz"
    lone = held and not {"x", "y"} <= set(held) and not columns.candidates("degrees")
    return held if lone and not columns.unexplained() else "xy"


def coordinate_columns(columns: Columns, axes: str) -> dict[str, int]:
    """For the wanted axes in turn, by the table's own name for each: x, y, z or depth."""
    names = _stand_ins(columns, axes) or axes
    found: dict[str, int] = {}
    for axis in names:
        if axis == "z":
            found |= _vertical(columns, names)
        else:
            found[axis] = columns.one(axis, names)
    units = {columns.sheet.headings[each].length_unit for each in found.values()} - {None}
    if len(units) > 1 and not columns.plain and not found.keys() <= columns.named.keys():
        listed = columns.sheet.listed(list(found.values()))
        problem = f"the coordinates {listed} differ in their units; convert them, or confirm them"
        raise columns.needs_keys(problem, names)
    return found


def refuse_degrees(
    columns: Columns, wanted: dict[str, int], records: list[Record], axes: str
) -> None:
    """Refuse coordinates headed as longitude and latitude, unless they are clearly lengths.

    That takes two of three signs: a unit of length, values above 360, and keys that name them.
    """
    headings = columns.sheet.headings
    angles = {n: wanted[n] for n in "xy" if n in wanted and headings[wanted[n]].in_degrees}
    if not angles:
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


def _held(columns: Columns) -> str:
    depth = "z" if "depth" in columns.named else ""
    return "".join(axis for axis in "xyz" if columns.candidates(axis) or axis == depth)


def _stand_ins(columns: Columns, axes: str) -> str | None:
    """A section's table may call its vertical y where the mesh calls it z, or the reverse."""
    held = _held(columns)
    if columns.plain and len(axes) == 2 and "z" in axes and _varies(columns, "y"):
        flat = held == "xy" or _values(columns, "z") <= {"0", "0.0", ""}
        if flat:
            return "xy"
    if set(axes) <= set(held) or len(held) != len(axes):
        return None
    if set(held) <= columns.named.keys() | ({"z"} if columns.keys.depth else set()):
        return None if "z" in axes and held == "xy" and columns.candidates("depth") else held
    northing = any(
        columns.sheet.headings[each].words.isdisjoint("y") for each in columns.candidates("y")
    )
    doubts = northing or columns.candidates("depth") or columns.candidates("degrees")
    return None if doubts or (columns.unexplained() and not columns.plain) else held


def _vertical(columns: Columns, axes: str) -> dict[str, int]:
    """A depth is never taken unasked: the table cannot say where it starts."""
    keys, sheet, depths = columns.keys, columns.sheet, columns.candidates("depth")
    if keys.depth and keys.surface is not None:
        return {"depth": depths[0]}
    heights = [] if keys.depth else columns.candidates("z")
    if depths and not keys.z and (not heights or _is_the_ground(columns, heights[0])):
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


def _is_the_ground(columns: Columns, height: int) -> bool:
    """Beside depths, a height that never changes within a borehole may be that of its top."""
    plan, heights = columns.candidates("x") + columns.candidates("y"), defaultdict(set)
    for row in columns.sheet.rows:
        heights[tuple(map(row.cell, plan))].add(row.cell(height))
    return all(len(own) == 1 for own in heights.values())


def _values(columns: Columns, axis: str) -> set[str]:
    return {row.cell(each) for each in columns.candidates(axis) for row in columns.sheet.rows}


def _varies(columns: Columns, axis: str) -> bool:
    return sum(map(is_number, _values(columns, axis))) > 1
