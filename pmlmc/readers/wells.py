"""Reading a table of wells: their places, rates and radii."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, ClassVar

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.table.axes import choose_coordinates, place_of, refuse_degrees, unless_a_section
from pmlmc.readers.table.columns import Table
from pmlmc.readers.table.conversion import Conversion
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.values import counted, read_records
from pmlmc.readers.units import SYMBOLS, StudyUnits

_PUMPING = (
    "abstraction|extraction|pump(ing|ed|age)?|withdrawal|yield|production"
    "|entnahme(rate|menge)?|forder(rate|menge)|pompage|prelevement|bombeo|extraccion"
)
_INJECTION = "injection|injected|recharge|infiltration"
_DIAMETER = "dia|diam|diameter|diametre|diametro|durchmesser|\xf8"
# A heading has one of these roles if it has one of its words, and otherwise only units and fillers.
_WORDS = {
    "rate": f"rate|q|flow|flowrate|discharge|debit|caudal|{_PUMPING}|{_INJECTION}",
    "radius": f"radius|rw|{_DIAMETER}",
}
_FILLERS = (
    "well|bore|borehole|hole|casing|screen|mean|average|avg|of|de|per|us|cubic"
    f"|(us)?gp[mhd]|lp?[sm]|cf[smd]|cm[hd]|mgd|ml|{'|'.join(SYMBOLS)}"
)
_WIDEST = 1  # a larger radius with no unit is probably in millimetres or inches


@dataclass(frozen=True)
class WellKeys(TableKeys):
    """The keys under `flow.wells`, where that names a table."""

    measured: ClassVar[str] = "rate"
    block_name: ClassVar[str] = "wells"
    most_rows: ClassVar[int] = limits.WELLS
    noun: ClassVar[str] = "well"

    name: str | None = None
    rate: str | None = None
    radius: str | None = None
    diameter: str | None = None
    positive: str | None = None  # what a rate above 0 means: "pumping" or "injection"

    @property
    def headings(self) -> dict[str, str]:
        """Return the named headings, with a diameter under "radius"."""
        own = {"name": self.name, "radius": self.radius or self.diameter}
        return super().headings | {role: given for role, given in own.items() if given}

    def role_of(self, heading: Heading) -> str | None:
        """Return a column's likely role, where rates and radii come first.

        >>> names = "Q L/s", "Pumping well", "Pump depth", "Screen dia. (mm)", "Radius of influence"
        >>> [WellKeys("").role_of(Heading(name)) for name in names]
        ['rate', 'name', 'depth', 'radius', None]
        """
        if re.fullmatch(f"({_PUMPING}|{_INJECTION}).(well|borehole)", heading.text):
            return "name"
        for role, words in _WORDS.items():
            is_plain = all(re.fullmatch(f"{words}|{_FILLERS}", word) for word in heading.words)
            if is_plain and _says(heading, words):
                return role
        return heading.role


def read_wells(
    path: Path, keys: WellKeys, axes: str, expected: StudyUnits, is_plan: bool
) -> tuple[dict[str, dict[str, Any]], list[str]]:
    """Return a table's wells in the units `expected`, by their file and row, and notices.

    Each well is the block that a study would give for it, in which a negative rate pumps water out.
    `axes`, such as "xy", are the coordinates to read. Unless the model `is_plan` view or 3D, a rate
    is for each unit of a section's width, or of a line's area.
    """
    table = Table(path, keys, axes)
    table.length_power = 3 if is_plan else len(axes)
    _choose_columns(table, is_plan)
    is_diameter = "radius" in table.wanted and (
        keys.diameter or _says(table.heading("radius"), _DIAMETER)
    )
    if not all(map(table.is_obvious, table.wanted)):
        table.note(f"took {table.choices({'radius': 'diameter'} if is_diameter else {})}")
    read_records(table)
    refuse_degrees(table)
    stated = Conversion(table, [], expected).units
    for role in "rate", "radius":
        if role in stated and not expected.time:
            raise PmlmcError(
                f"{path}: '{table.heading(role)}' is in {stated[role]}, which may not be the "
                "study's unit; add `units` to the study, and it is converted"
            )
    sign = _sign(table, keys.positive)
    wells = {}
    lines: dict[tuple[float, ...], int] = {}
    for row, numbers in table.records:
        at = place_of(table, numbers)
        if at in lines:  # which may be one well's rates at two times
            raise table.error(row, f"has the same place as line {lines[at]}; give a well one row")
        lines[at] = row.line
        rate = sign * numbers["rate"] + 0.0  # which is never -0.0
        well = {"at": at, "rate": rate, "name": table.name_in(row)}
        if "radius" in numbers:
            radius = numbers["radius"] / 2 if is_diameter else numbers["radius"]
            if radius > _WIDEST and "radius" not in stated:
                raise table.error(
                    row, f"a radius of {radius:g} is very large; give the column's unit, as in (mm)"
                )
            well["radius"] = radius
        if rate < 0 and "inject" in " ".join(row.cells).lower():
            table.note(f"line {row.line} speaks of injection, but by its sign that well pumps out")
        wells[table.place(row)] = well
    return wells, table.notices


def _says(heading: Heading, words: str) -> bool:
    """Return whether a heading has one of these words, which are given as a pattern."""
    return any(re.fullmatch(words, word) for word in heading.words)


def _choose_columns(table: Table, is_plan: bool) -> None:
    """Choose the columns of the coordinates and the rate, and any of the radius and the name."""
    choose_coordinates(table, table.axes)
    fault = unless_a_section(table)
    if fault and is_plan:
        raise fault
    table.wanted["rate"] = table.one("rate")
    widths = table.candidates("radius")
    if len(widths) > 1:
        problem = f"the columns {table.listed(*widths)} could each give the radius; choose one"
        raise table.needs_keys(problem, radius=table.headings[widths[0]].name)
    if widths:
        table.wanted["radius"] = widths[0]
    if "surface" in table.named:
        table.wanted["surface"] = table.named["surface"]
    table.name = table.named.get("name", table.name)
    table.check_headings()


def _sign(table: Table, positive: str | None) -> int:
    """Return the factor that makes the rates of pumping wells negative, and note the outcome.

    Tables follow either convention. So without the key `positive`, the rates must have one sign,
    and the heading must say what a positive one means.
    """
    heading = table.heading("rate")
    rates = [numbers["rate"] for _, numbers in table.records]
    pumps = _says(heading, _PUMPING)
    injects = _says(heading, _INJECTION)
    if positive:
        sign = -1 if positive == "pumping" else 1
    elif max(rates) <= 0 and not injects:
        sign = 1
    elif min(rates) >= 0 and pumps != injects:
        sign = -1 if pumps else 1
    else:
        raise table.keys.needs(
            f"{table.path}: the rates under '{heading}' run from {min(rates):g} to {max(rates):g}; "
            "say whether a positive one means pumping water out or injection",
            positive="pumping or injection",
        )
    pumped = sum(sign * rate < 0 for rate in rates)
    table.note(
        f"has {counted(len(rates), 'well')}, with {pumped:,} pumping out. Their rates add up to "
        f"{sign * sum(rates):g} in the study's units, where pumping is negative"
    )
    return sign
