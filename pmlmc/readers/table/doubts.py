"""What in a table is refused, or is read with a word of caution."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.numbers import is_blank, is_number
from pmlmc.readers.table.values import looks_like_a_gap

_FULL_TURN = 360


def refuse_degrees(columns: Columns, wanted: dict[str, int], numbers: dict[str, Floats]) -> None:
    """Even where a key names the column, unless its values cannot be angles."""
    angles = [
        wanted[axis]
        for axis in "xy"
        if axis in wanted and columns.sheet.headings[wanted[axis]].in_degrees
        if abs(numbers[axis]).max() <= _FULL_TURN or axis not in columns.named
    ]
    if angles:
        raise columns.in_degrees(angles)


def refuse_shifted_cells(columns: Columns, rows: list[Row]) -> None:
    """Between spaces an empty cell leaves no trace, and those after it slip to the left."""
    sheet = columns.sheet
    if not sheet.spaced or columns.plain:
        return
    width = len(sheet.headings)
    longest = max(len(row.cells) for row in rows)
    numeric = [each for each in range(width) if sheet.holds_numbers(each)]
    for row in rows:
        if len(row.cells) <= numeric[-1] or longest < width:
            raise sheet.error(
                row,
                f"{len(row.cells)} cells stand under the {width} headings {sheet.listed()}; "
                "write NA in empty cells and quote headings with spaces, or save it as CSV",
            )


def refuse_dittos(columns: Columns, wanted: dict[str, int], skipped: list[Row]) -> None:
    """A log may give its place once, or in a merged cell, above its other depths."""
    plan = [wanted[axis] for axis in "xy" if axis in wanted]
    depths = columns.candidates("z") + columns.candidates("depth")
    for row in skipped:
        measured = is_number(row.cell(wanted["conductivity"]))
        if plan and measured and not any(map(row.cell, plan)) and any(map(row.cell, depths)):
            raise columns.sheet.error(
                row, "has a depth and a value but no place; repeat the coordinates on every row"
            )


def cautions(columns: Columns, wanted: dict[str, int], numbers: dict[str, Floats]) -> list[str]:
    sheet, said = columns.sheet, []
    heading = sheet.headings[wanted["conductivity"]]
    if heading.has_factor:
        said.append(f"the values under '{heading}' are taken as they stand, without that factor")
    places = [wanted[role] for role in numbers if role != "conductivity"]
    if len({sheet.headings[each].length_unit for each in places} - {None}) > 1:
        said.append(f"the coordinates {sheet.listed(places)} differ in units; none is converted")
    for role, values in numbers.items():
        suspect = np.array([abs(each) > 900 and looks_like_a_gap(each) for each in values.tolist()])
        if suspect.any() and not suspect.all():
            others, marks = values[~suspect], values[suspect]
            apart = marks[abs(marks - np.median(others)) > 2 * np.ptp(others)]
            if apart.size:
                said.append(f"{role} is {apart[0]:g} in places; if that marks a gap, set `no_data`")
    for column, other in enumerate(sheet.headings):
        if other.words & {"unit", "units"} and other.words <= {"unit", "units"} | heading.words:
            units = {cell for row in sheet.rows if "/" in (cell := row.cell(column))}
            if len({unit for unit in units if not is_blank(unit)}) > 1:
                said.append(f"the column '{other}' lists several units, and none is converted")
    return said
