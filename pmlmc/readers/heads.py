"""Reading a table of heads: water levels measured at points."""

import re
import statistics
from pathlib import Path

from pmlmc.readers.measurement import MeasuredHead
from pmlmc.readers.places import group_by_place
from pmlmc.readers.table.axes import (
    below_surface,
    choose_coordinates,
    place_of,
    refuse_degrees,
    unless_a_section,
)
from pmlmc.readers.table.columns import Table
from pmlmc.readers.table.conversion import Conversion
from pmlmc.readers.table.datums import keep_one_datum, known_datum
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import HeadKeys, NeedsKeys
from pmlmc.readers.table.values import counted, read_records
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
    is_plan: bool = True,
) -> tuple[list[MeasuredHead], dict[str, Unit], list[str]]:
    """Return a table's heads in the units `expected`, each role's stated unit, and notices.

    `axes`, such as "xy", are the coordinates to read. Rows that give no error get `default_error`.
    Rows within the distance `near` of each other are readings at one well, and are combined.
    Unless the model `is_plan` view, a vertical coordinate may stand in for y.
    """
    key = next((each for each in _KEYS.values() if getattr(keys, each)), "head")
    table = Table(path, keys, axes)
    choose_coordinates(table, axes)
    fault = unless_a_section(table)
    if fault and is_plan:
        raise fault
    table.wanted["head"] = _head_column(table, key, keys.datum)
    if table.candidates("error"):
        table.wanted["error"] = table.one("error")
    if "surface" in table.named:
        table.wanted["surface"] = table.named["surface"]
    if not all(map(table.is_obvious, table.wanted)):
        table.note(f"took {table.choices({'head': key.replace('_', ' ')})}")
    table.check_headings()
    read_records(table)
    level = "surface" if key != "head" and "surface" in table.wanted else "head"
    keep_one_datum(table, level, keys.datum)
    refuse_degrees(table)
    units = Conversion(table, [], expected).units
    readings = []
    for row, numbers in table.records:
        head = numbers["head"]
        if key != "head":
            head = below_surface(table, numbers, head if keys.depth_to_water else -head)
        error = _error(table, row, numbers.get("error", default_error))
        at = place_of(table, numbers)
        readings.append(MeasuredHead(table.name_in(row), row.line, at, head, error))
    return _by_well(table, readings, near), units, table.notices


def _head_column(table: Table, key: str, datum: str | None) -> int:
    """Return the column of water levels, which is to be read as the `key` of that name says.

    A column that no key names must clearly hold heads. One that is named must not contradict it.
    """
    headings = table.headings
    if "head" in table.named:
        column = table.named["head"]
        direction = headings[column].direction
        if direction and _KEYS[direction] != key:
            raise _not_a_head(table, headings[column])
        return column
    clear = [each for each in table.candidates("head") if headings[each].water_level == "head"]
    if datum and len(clear) > 1:
        clear = [each for each in clear if known_datum(headings[each].text) == known_datum(datum)]
    if len(clear) == 1:
        return clear[0]
    raise _not_a_head(table, headings[table.one("head")])


def _not_a_head(table: Table, heading: Heading) -> NeedsKeys:
    """Return the error for a column of levels that need a surface, or may need one."""
    kind = heading.direction or heading.water_level
    keys = dict.fromkeys(("head", *_KEYS.values()))
    keys["surface"] = _likely_surface(table, heading)
    keys["height_of_water" if kind == "height" else "depth_to_water"] = heading.name
    if kind == "depth":
        problem = "is a depth to water, not a head; say what level it counts down from"
    elif kind == "height":
        problem = (
            "is a height above a mark at the well, not a head; say what level it counts up from"
        )
    else:
        problem = (
            "could be a head or a depth to water. If it is a head, name it with the key `head`, or "
            "with `height_of_water` if it counts up from `surface`; if it is a depth, say what "
            "level it counts down from"
        )
    return table.needs_keys(f"'{heading}' {problem}", **keys)


def _likely_surface(table: Table, level: Heading) -> float | str:
    """Return the `surface` to suggest. The ground will not do for a level from a casing's top."""
    if table.keys.surface is not None:
        return table.keys.surface
    headings = table.headings
    found = [headings[each] for each in table.candidates("surface") + table.candidates("z")]
    if _CASING.search(level.text.replace(".", "")):
        found = [each for each in headings if each != level and _CASING.search(each.text)]
    return found[0].name if found else "LEVEL_OR_HEADING"


def _error(table: Table, row: Row, error: float | None) -> float:
    """Return the standard deviation `error` of a row's head, which must be a length above 0."""
    if error is None:
        raise table.error(
            row,
            "gives no error; set `observations.head_error` to the standard deviation of a head's "
            "error, such as 0.1, or add a column `error`",
        )
    is_relative = "error" in table.wanted and (
        table.cell(row, "error").endswith("%") or table.heading("error").is_per_cent
    )
    if not error or is_relative:
        raise table.error(
            row, "error must be a length above 0, since no model matches a head exactly"
        )
    return error


def _by_well(table: Table, readings: list[MeasuredHead], near: float) -> list[MeasuredHead]:
    """Return one head for each place, and note the readings that are combined or disagree.

    The head is the readings' mean. Its error is their median error, or their standard deviation if
    that is larger, since a steady model cannot follow the seasons.
    """
    wells = [[readings[n] for n in own] for own in group_by_place(readings, near)]
    repeated = [len(own) for own in wells if len(own) > 1]
    if repeated:
        table.note(
            f"combined {sum(repeated):,} readings at {counted(len(repeated), 'well')}, each into "
            "their mean. Its error is their median error, or their standard deviation if that is "
            "larger"
        )
    heads = []
    outliers = []
    for own in wells:
        levels = [each.head for each in own]
        error = statistics.median(each.error for each in own)
        scatter = statistics.stdev(levels) if len(own) > 1 else 0.0
        heads.append(own[0]._replace(head=statistics.fmean(levels), error=max(error, scatter)))
        if scatter > _DOUBTFUL_SCATTER * error:
            middle = statistics.median(levels)
            worst = max(own, key=lambda each: abs(each.head - middle))
            outliers.append(
                f"the readings at {own[0].name or list(own[0].at)} scatter by {scatter:.2g}, far "
                f"more than their error, so that well counts for little. Check line {worst.line}, "
                f"which has {worst.head:g} where their median is {middle:g}"
            )
    for outlier in outliers[:_MOST_OUTLIERS]:
        table.note(outlier)
    return heads
