"""A table of boreholes: measured conductivities at points."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.table import doubts
from pmlmc.readers.table.axes import coordinate_columns, own_axes
from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.values import Values

_LOGARITHMS = {None: "", "10": ", as its logarithm to base 10", "e": ", as its natural logarithm"}
_LINES_LISTED = 5


@dataclass(frozen=True)
class BoreholeTable:
    path: Path
    keys: TableKeys
    axes: str  # of each row's `at`
    rows: list[Measurement]
    elsewhere: list[tuple[str, ...]]  # each row's depth, or whatever else of its place `at` omits
    headings: dict[str, Heading]  # of the columns that were taken, by their role
    base: str | None  # of the logarithm that the table held
    plain: bool  # it has the standard headings, and no key says how to read it
    notices: list[str]


def read_table(
    path: Path, keys: TableKeys, axes: str | None, default_error: float, across: str = ""
) -> BoreholeTable:
    """`axes`, such as "xz", are the coordinates to read, or None for the table's own.

    `across` is the axis that a section omits. It is read too, if the table has it.
    """
    sheet = find_sheet(path, keys)
    columns = Columns(sheet, keys, len(axes or "xy"))
    axes = axes or own_axes(columns)
    places = coordinate_columns(columns, axes)
    if across and across not in places and len(columns.candidates(across)) == 1:
        axes, places = "xyz", coordinate_columns(columns, "xyz")
    wanted = places | {"conductivity": columns.one("conductivity", axes)}
    base = columns.base(wanted["conductivity"], axes)
    if (error := columns.error(base, axes)) is not None:
        wanted["error"] = error
    if "depth" in places and "surface" in columns.named:
        wanted["surface"] = columns.named["surface"]

    values = Values(columns, wanted, base)
    read = [(row, found) for row in sheet.rows if (found := values.of(row))]
    if not read and values.skipped:
        row, reason = values.skipped[0]
        raise sheet.error(row, f"{reason}, and no other row holds a measurement; fill them in")
    if not 0 < len(read) <= limits.MEASUREMENTS:
        raise PmlmcError(
            f"{path}: holds {len(read):,} measurements; "
            f"give from 1 to the limit of {limits.MEASUREMENTS:,}"
        )
    numbers = {
        role: np.array([found[role] for _, found in read]) for role in (*places, "conductivity")
    }
    doubts.refuse_degrees(columns, wanted, numbers)
    doubts.refuse_shifted_cells(columns, [row for row, _ in read])
    doubts.refuse_dittos(columns, wanted, [row for row, _ in values.skipped])

    omitted = [
        column
        for role in ("x", "y", "z", "depth")
        for column in columns.candidates(role)
        if column not in wanted.values() and len(axes) < 3
    ]
    return BoreholeTable(
        path,
        keys,
        axes,
        [_measurement(columns, row, found, list(places), default_error) for row, found in read],
        [tuple(map(row.cell, omitted)) for row, _ in read],
        {role: sheet.headings[column] for role, column in wanted.items()},
        base,
        columns.plain,
        _notices(columns, wanted, axes, base, values.skipped, numbers),
    )


def _measurement(
    columns: Columns, row: Row, found: dict[str, float], places: list[str], default_error: float
) -> Measurement:
    if "depth" in found:
        surface = found.get("surface", columns.keys.surface)
        assert isinstance(surface, float | int)
        found = found | {"depth": surface - found["depth"]}
    name = "" if columns.name is None else row.cell(columns.name)
    at = tuple(found[role] for role in places)
    return Measurement(name, row.line, at, found["conductivity"], found.get("error", default_error))


def _notices(
    columns: Columns,
    wanted: dict[str, int],
    axes: str,
    base: str | None,
    skipped: list[tuple[Row, str]],
    numbers: dict[str, Floats],
) -> list[str]:
    sheet, said = columns.sheet, doubts.cautions(columns, wanted, numbers)
    rivals = [] if columns.keys.conductivity else columns.rivals(wanted["conductivity"])
    obvious = all(
        role in columns.named
        or sheet.headings[column].name.lower() == role
        or sheet.headings[column].standard_role
        for role, column in wanted.items()
    )
    renamed = "".join(wanted).replace("depth", "z")[: len(axes)] != axes
    if not obvious or renamed or rivals or (base and not columns.keys.log):
        roles = [*axes, *list(wanted)[len(axes) :]]
        taken = (
            f"'{sheet.headings[column]}' for {role}{_LOGARITHMS[base] * (role == 'conductivity')}"
            for role, column in zip(roles, wanted.values(), strict=True)
        )
        where = f" on the sheet {sheet.name!r}" if sheet.name else ""
        others = f"; not {sheet.listed(rivals)}" if rivals else ""
        said.insert(0, f"took {', '.join(taken)}{where}{others}")
    if skipped:
        some = "; ".join(f"line {row.line}: {why}" for row, why in skipped[:_LINES_LISTED])
        more = "; ..." if len(skipped) > _LINES_LISTED else ""
        rows = f"{len(skipped):,} rows" if len(skipped) > 1 else "1 row"
        said.append(f"skipped {rows} with blank or no-data cells ({some}{more})")
    return [f"{sheet.path.name}: {text}." for text in said]
