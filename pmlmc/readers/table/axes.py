"""Choosing the columns of coordinates, for a plan view, a section or 3D."""

import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from pmlmc.readers.table.columns import COORDINATES, Table
from pmlmc.readers.table.keys import NeedsKeys
from pmlmc.readers.table.numbers import is_number

_FULL_TURN = 360


def default_axes(table: Table) -> str:
    """Return the axes to read, such as "xy", for a table that comes without a mesh.

    The default is plan view, unless the table is a section or a line, or a key names z.
    """
    held = _axes_present(table)
    if table.keys.z or table.keys.surface is not None:
        return "xyz" if len(held) != 2 or table.candidates("degrees") else held
    if not held or "xy" in held or table.unexplained():
        return "xy"
    if held == "x" and table.candidates("depth"):
        return "xz"
    return "xy" if table.candidates("degrees") else held


def choose_coordinates(table: Table, axes: str) -> None:
    """Choose the column of each of the `axes` in turn, under its role: x, y, z or depth."""
    table.axes = _substitute_axes(table, axes) or axes  # for the keys that a refusal suggests
    table.wanted = {}
    for axis in table.axes:
        if axis == "z":
            table.wanted |= _vertical(table)
        else:
            table.wanted[axis] = table.one(axis)
    table.axes = axes


def unless_a_section(table: Table) -> NeedsKeys | None:
    """Return the error for a plan view whose y was taken from a vertical, if it may lie elsewhere.

    A mesh in x and y may be a section, so z or a depth may stand in for y. Keys that name those do
    not show that it is one.
    """
    vertical = table.wanted.get("z", table.wanted.get("depth"))
    if table.axes != "xy" or vertical is None:
        return None
    rivals = table.unexplained()
    for role in "degrees", "east", "north":
        rivals += table.with_role(role)
    if not rivals:
        return None
    return table.needs_keys(
        f"{table.listed(vertical)} would be taken for y, though {table.listed(*rivals)} may hold a "
        "coordinate. For a vertical section, add `view: section`; for a plan view, name both x "
        "and y"
    )


def place_of(table: Table, numbers: dict[str, float]) -> tuple[float, ...]:
    """Return the coordinates among a row's `numbers`. A depth becomes z."""
    return tuple(
        below_surface(table, numbers, numbers[role]) if role == "depth" else numbers[role]
        for role in table.wanted
        if role in COORDINATES
    )


def below_surface(table: Table, numbers: dict[str, float], depth: float) -> float:
    """Return the z at a depth below the surface, which a row's `numbers` or else a key gives."""
    surface = numbers.get("surface", table.keys.surface)
    assert isinstance(surface, float | int)
    return surface - depth


def refuse_degrees(table: Table) -> None:
    """Refuse coordinates headed as longitude and latitude, unless they are clearly lengths.

    That takes two of three signs: a unit of length, values above 360, and keys that name them.
    """
    angles = {n: table.wanted[n] for n in "xy" if n in table.wanted and table.heading(n).in_degrees}
    if not angles:
        _refuse_unlabelled_degrees(table)
        return
    projected = all(table.heading(axis).is_projected for axis in angles)
    large = any(abs(numbers[axis]) > _FULL_TURN for _, numbers in table.records for axis in angles)
    confirmed = angles.keys() <= table.named.keys()
    if not projected and not large:
        raise table.in_degrees(*angles.values())
    if not confirmed and not (projected and large):
        problem = (
            f"the coordinates {table.listed(*angles.values())} could be angles or lengths. If "
            "they are angles, project them first; if they are lengths, confirm them"
        )
        raise table.needs_keys(problem, **{axis: table.heading(axis).name for axis in angles})


def look_like_degrees(places: Sequence[Sequence[float]]) -> bool:
    """Return whether places in plan are few degrees apart, small, and clustered away from 0."""
    nearer, farther = np.sort(np.abs(places).max(axis=0))
    span = np.ptp(places, axis=0).max()
    is_spread = len(np.unique(places, axis=0)) > 2
    return bool(is_spread and nearer <= 90 and farther <= 180 and span < min(5, farther / 5))


def _refuse_unlabelled_degrees(table: Table) -> None:
    """Refuse x and y that look like degrees, unless a heading or a key says that they are not."""
    if not {"x", "y"} <= table.wanted.keys() or {"x", "y"} <= table.named.keys():
        return
    places = [(numbers["x"], numbers["y"]) for _, numbers in table.records]
    if not table.heading("x").is_projected and look_like_degrees(places):
        problem = (
            f"the coordinates '{table.heading('x').name}', '{table.heading('y').name}' look like "
            "longitude and latitude. If they are, project them first, to UTM for example; if they "
            "are lengths, confirm them"
        )
        raise table.needs_keys(problem)


def _axes_present(table: Table) -> str:
    """Return the axes for which the table has a likely column, such as "xz"."""
    plan = "".join(filter(table.candidates, "xy"))
    return f"{plan}z" if table.candidates("z") or table.keys.depth else plan


def _substitute_axes(table: Table, axes: str) -> str | None:
    """Return the table's axes that stand in for the mesh's `axes`, or None if none clearly do.

    For example, a section's table may call the vertical y where the mesh calls it z.
    """
    held = _axes_present(table)
    if table.plain and len(axes) == 2 and "z" in axes:
        y_varies = sum(map(is_number, _distinct_cells(table, "y"))) > 1
        if y_varies and (held == "xy" or _distinct_cells(table, "z") <= {"0", "0.0", ""}):
            return "xy"
    if set(axes) <= set(held) or len(held) != len(axes):
        return None
    if all(axis in table.named or (axis == "z" and table.keys.depth) for axis in held):
        return None if "z" in axes and held == "xy" and table.candidates("depth") else held
    northing = any(table.headings[each].words.isdisjoint("y") for each in table.candidates("y"))
    unclear = northing or table.candidates("depth") or table.candidates("degrees")
    return None if unclear or (table.unexplained() and not table.plain) else held


def _vertical(table: Table) -> dict[str, int]:
    """Return the column of the vertical coordinate, under the role "z" or "depth".

    A depth is used only if the keys ask for it, since the table cannot say where it starts.
    """
    keys = table.keys
    depths = table.candidates("depth")
    if keys.depth and keys.surface is not None:
        return {"depth": depths[0]}
    heights = [] if keys.depth else table.candidates("z")
    if depths and not keys.z and (not heights or _is_ground_level(table, heights[0])):
        grounds = table.candidates("surface") or heights
        surface = table.headings[grounds[0]].name if grounds else 0
        depth = table.headings[depths[0]].name
        problem = (
            f"'{depth}' counts down from a surface, and z counts up. Name a column of z, or give "
            "the surface's z, as a column or a number"
        )
        raise table.needs_keys(problem, z=None, depth=depth, surface=surface)
    column = table.one("z")
    heading = table.headings[column]
    if not keys.z and re.search("depth|bgl|bgs|below|down", heading.text):
        problem = f"'{heading.name}' seems to count down, and z counts up; say from where"
        raise table.needs_keys(problem, z=None, depth=heading.name, surface=0)
    return {"z": column}


def _is_ground_level(table: Table, height: int) -> bool:
    """Return whether the column `height` is constant in each borehole, as its ground level is."""
    plan = table.candidates("x") + table.candidates("y")
    heights = defaultdict(set)
    for row in table.rows:
        heights[tuple(map(row.cell, plan))].add(row.cell(height))
    return all(len(own) == 1 for own in heights.values())


def _distinct_cells(table: Table, axis: str) -> set[str]:
    """Return the distinct texts in the columns that might hold this axis."""
    return {cell for each in table.candidates(axis) for cell in table.cells(each)}
