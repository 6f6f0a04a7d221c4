"""Reading a table of heads: water levels measured at points."""

import re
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
from pmlmc.readers.table.datums import known_datum, on_one_datum
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import HeadKeys, NeedsKeys, one_line
from pmlmc.readers.table.values import Record, Values, counted
from pmlmc.readers.units import NO_UNITS, StudyUnits, Unit

_DOUBTFUL_SCATTER = 5  # times the error of the readings at one well
_MOST_OUTLIERS = 10  # that are named
_CASING = re.compile(r"casing|collar|toc(?![a-z])|measuring point|(?<![a-z])m?[ab]?mp(?![a-z])")
_KEYS = {"depth": "depth_to_water", "height": "height_of_water"}  # by the direction from a surface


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
    key = next((each for each in _KEYS.values() if getattr(keys, each)), "head")
    try:
        columns = Columns(find_sheet(path, keys), keys, len(axes))
        places = coordinate_columns(columns, axes)
        wanted = places | {"head": _head_column(columns, axes, key, keys.datum)}
        if columns.candidates("error"):
            wanted["error"] = columns.one("error", axes)
        if "surface" in columns.named:
            wanted["surface"] = columns.named["surface"]
        columns.refuse_arithmetic(wanted, axes)
        values = Values(columns, wanted, logarithmic=False)
        level = wanted["head"] if key == "head" else wanted.get("surface", wanted["head"])
        records, on_datums = on_one_datum(columns, level, values.records, keys.datum)
        refuse_degrees(columns, wanted, records, axes)
        conversion = Conversion(columns, wanted, records, expected)
    except NeedsKeys as needs:
        raise PmlmcError(f"{needs.problem}, as in `heads: {one_line(needs.block)}`") from None

    def reading(record: Record) -> MeasuredHead:
        row, numbers = record
        head = numbers["head"]
        if key != "head":
            depth = head if keys.depth_to_water else -head
            head = coordinate("depth", numbers | {"depth": depth}, keys)
        name = "" if columns.name is None else row.cell(columns.name)
        at = tuple(coordinate(role, numbers, keys) for role in places)
        return MeasuredHead(
            name, row.line, at, head, _error(columns, wanted, record, default_error)
        )

    heads, combined = _by_well([reading(conversion.converted(each)) for each in records], near)
    headings = {role: columns.sheet.headings[column] for role, column in wanted.items()}
    notices = _on_chosen_columns(columns, headings, key) + columns.notices(wanted)
    notices += values.notices() + on_datums + conversion.notices() + combined
    return heads, conversion.units, [f"{path.name}: {text}." for text in notices]


def _head_column(columns: Columns, axes: str, key: str, datum: str | None) -> int:
    """Return the column of water levels, which is to be read as the `key` of that name says.

    A column that no key names must clearly hold heads. One that is named must not contradict it.
    """
    headings = columns.sheet.headings
    if "head" in columns.named:
        column = columns.named["head"]
        direction = headings[column].direction
        if direction and _KEYS[direction] != key:
            raise _not_a_head(columns, axes, headings[column], direction)
        return column
    clear = [each for each in columns.candidates("head") if headings[each].water_level == "head"]
    if datum and len(clear) > 1:
        clear = [each for each in clear if known_datum(headings[each].text) == known_datum(datum)]
    if len(clear) == 1:
        return clear[0]
    heading = headings[columns.one("head", axes)]
    raise _not_a_head(columns, axes, heading, heading.water_level)


def _not_a_head(columns: Columns, axes: str, heading: Heading, kind: str | None) -> NeedsKeys:
    """Return the error for a column whose `kind` of level needs a surface, or may need one."""
    problems = {
        "depth": "is a depth to water, not a head; say what level it counts down from",
        "height": "is a height above a mark at the well, not a head; say what level it counts up "
        "from",
    }
    unclear = (
        "could be a head or a depth to water. If it is a head, name it with the key `head`, or "
        "with `height_of_water` if it counts up from `surface`; if it is a depth, say what level "
        "it counts down from"
    )
    keys = dict.fromkeys(("head", *_KEYS.values()))
    keys["surface"] = _likely_surface(columns, heading)
    keys[_KEYS.get(kind or "", "depth_to_water")] = heading.name
    return columns.needs_keys(f"'{heading}' {problems.get(kind or '', unclear)}", axes, **keys)


def _likely_surface(columns: Columns, level: Heading) -> float | str:
    """Return the `surface` to suggest. The ground will not do for a level from a casing's top."""
    if columns.keys.surface is not None:
        return columns.keys.surface
    headings = columns.sheet.headings
    found = [headings[each] for each in columns.candidates("surface") + columns.candidates("z")]
    if _CASING.search(level.text.replace(".", "")):
        found = [each for each in headings if each != level and _CASING.search(each.text)]
    return found[0].name if found else "LEVEL_OR_HEADING"


def _error(
    columns: Columns, wanted: dict[str, int], record: Record, default: float | None
) -> float:
    """Return the standard deviation of a row's error, which must be a length above 0."""
    row = record.row
    error = record.numbers.get("error", default)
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
    heads = []
    outliers = []
    for own in wells.values():
        levels = [each.head for each in own]
        error = statistics.median(each.error for each in own)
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


def _on_chosen_columns(columns: Columns, headings: dict[str, Heading], key: str) -> list[str]:
    """Return a notice of which column was taken for what, unless that is obvious."""
    if all(role in columns.named or own.name.lower() == role for role, own in headings.items()):
        return []
    words = {"head": key.replace("_", " ")}
    taken = (f"'{own}' for {words.get(role, role)}" for role, own in headings.items())
    return [f"took {', '.join(taken)}"]
