"""Reading a table of heads: water levels measured at points."""

import statistics
from collections import defaultdict
from pathlib import Path

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.readers.places import first_row_at_place
from pmlmc.readers.table.axes import coordinate, coordinate_columns, refuse_degrees
from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.conversion import Conversion
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import HeadKeys, NeedsKeys, one_line
from pmlmc.readers.table.values import Record, Values, counted
from pmlmc.readers.units import NO_UNITS, StudyUnits, Unit

_DOUBTFUL_SCATTER = 5  # times the error of the readings at one well
_MOST_OUTLIERS = 10  # that are named


def read_heads(
    path: Path,
    keys: HeadKeys,
    axes: str,
    default_error: float | None,
    near: float,
    expected: StudyUnits = NO_UNITS,
) -> tuple[list[MeasuredHead], dict[str, Unit], list[str]]:
    """Return a table's heads in the units `expected`, each role's stated unit, and notices.

    `axes`, such as "xy", are the coordinates to read. Rows that give no error get `default_error`.
    Rows within the distance `near` of each other are readings at one well, and are combined.
    """
    try:
        columns = Columns(find_sheet(path, keys), keys, len(axes))
        places = coordinate_columns(columns, axes)
        wanted = places | {"head": _head_column(columns, axes)}
        if columns.candidates("error"):
            wanted["error"] = columns.one("error", axes)
        if "surface" in columns.named:
            wanted["surface"] = columns.named["surface"]
        columns.refuse_arithmetic(wanted, axes)
        values = Values(columns, wanted, logarithmic=False)
        refuse_degrees(columns, wanted, values.records, axes)
        conversion = Conversion(columns, wanted, values.records, expected)
    except NeedsKeys as needs:
        raise PmlmcError(f"{needs.problem}, as in `heads: {one_line(needs.block)}`") from None

    def reading(record: Record) -> MeasuredHead:
        row, numbers = record
        head = (
            coordinate("depth", numbers | {"depth": numbers["head"]}, keys)
            if keys.depth_to_water
            else numbers["head"]
        )
        name = "" if columns.name is None else row.cell(columns.name)
        at = tuple(coordinate(role, numbers, keys) for role in places)
        return MeasuredHead(
            name, row.line, at, head, _error(columns, wanted, record, default_error)
        )

    heads, combined = _by_well(
        [reading(conversion.converted(each)) for each in values.records], near
    )
    headings = {role: columns.sheet.headings[column] for role, column in wanted.items()}
    notices = [*_on_chosen_columns(columns, headings), *columns.notices(wanted), *values.notices()]
    notices += conversion.notices() + combined
    return heads, conversion.units, [f"{path.name}: {text}." for text in notices]


def _head_column(columns: Columns, axes: str) -> int:
    """Return the column of water levels. Without a key, its heading must clearly mean a head."""
    if "head" in columns.named:
        return columns.named["head"]
    headings, levels = columns.sheet.headings, columns.candidates("head")
    if len(clear := [each for each in levels if headings[each].water_level == "head"]) == 1:
        return clear[0]
    column = columns.one("head", axes)
    heading, grounds = headings[column], columns.candidates("surface") + columns.candidates("z")
    surface = headings[grounds[0]].name if grounds else "LEVEL_OR_HEADING"
    depth = {"head": None, "depth_to_water": heading.name, "surface": surface}
    problem = f"'{heading}' is a depth to water, not a head; say what level it counts down from"
    if heading.water_level == "unclear":
        problem = (
            f"'{heading}' could be a head or a depth to water. If it is a head, name it with the "
            "key `head`; if it is a depth, say what level it counts down from"
        )
    raise columns.needs_keys(problem, axes, **depth)


def _error(
    columns: Columns, wanted: dict[str, int], record: Record, default: float | None
) -> float:
    """Return the standard deviation of a row's error, which must be a length above 0."""
    row, error = record.row, record.numbers.get("error", default)
    if error is None:
        raise columns.sheet.error(
            row,
            "gives no error; set `observations.head_error` to the standard deviation of a head's "
            "error, such as 0.1, or add a column `error`",
        )
    is_relative = "error" in wanted and (
        row.cell(wanted["error"]).endswith("%")
        or columns.sheet.headings[wanted["error"]].is_per_cent
    )
    if not error or is_relative:
        raise columns.sheet.error(
            row, "error must be a length above 0, since no model matches a head exactly"
        )
    return error


def _by_well(readings: list[MeasuredHead], near: float) -> tuple[list[MeasuredHead], list[str]]:
    """Return one head for each place, and notices of readings that were combined or disagree.

    The head is the readings' mean. Its error is their median error, or their standard deviation if
    that is larger, since a steady model cannot follow the seasons.
    """
    wells = defaultdict(list)
    for place, reading in zip(first_row_at_place(readings, near), readings, strict=True):
        wells[place].append(reading)
    heads, outliers = [], []
    for own in wells.values():
        levels, error = [each.head for each in own], statistics.median(each.error for each in own)
        scatter = statistics.stdev(levels) if len(own) > 1 else 0.0
        heads.append(own[0]._replace(head=statistics.fmean(levels), error=max(error, scatter)))
        if scatter > _DOUBTFUL_SCATTER * error:
            middle = statistics.median(levels)
            worst = own[int(np.argmax(np.abs(np.subtract(levels, middle))))]
            outliers.append(
                f"the readings at {own[0].name or list(own[0].at)} scatter by {scatter:.2g}, far "
                f"more than their error, so that well counts for little. Check line {worst.line}, "
                f"which has {worst.head:g} where their median is {middle:g}"
            )
    repeated = [len(own) for own in wells.values() if len(own) > 1]
    notice = (
        f"combined {sum(repeated):,} readings at {counted(len(repeated), 'well')}, each into their "
        "mean. Its error is their median error, or their standard deviation if that is larger"
    )
    return heads, [notice, *outliers[:_MOST_OUTLIERS]] if repeated else []


def _on_chosen_columns(columns: Columns, headings: dict[str, Heading]) -> list[str]:
    """Return a notice of which column was taken for what, unless that is obvious."""
    if all(role in columns.named or own.name.lower() == role for role, own in headings.items()):
        return []
    words = {"head": "depth to water"} if "depth_to_water" in columns.keys.block() else {}
    taken = (f"'{own}' for {words.get(role, role)}" for role, own in headings.items())
    return [f"took {', '.join(taken)}"]
