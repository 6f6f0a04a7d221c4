"""Reading a table of boreholes: conductivities measured at points."""

from dataclasses import dataclass
from pathlib import Path

from pmlmc.readers.conductivity import (
    check_errors,
    conductivity_of,
    deviation_of,
    error_scale,
    logarithm_of,
)
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.table.axes import (
    choose_coordinates,
    default_axes,
    place_of,
    refuse_degrees,
    unless_a_section,
)
from pmlmc.readers.table.columns import COORDINATES, Record, Table
from pmlmc.readers.table.conversion import Conversion
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import NeedsKeys, TableKeys
from pmlmc.readers.table.values import read_records
from pmlmc.readers.units import CONDUCTIVITY, NO_UNITS, TRANSMISSIVITY, StudyUnits, Unit

_LOGARITHMS = {
    "10": ", as its logarithm to base 10",
    "e": ", as its natural logarithm",
    "-10": ", as minus its logarithm to base 10",
    "-e": ", as minus its natural logarithm",
}


@dataclass(frozen=True)
class BoreholeTable:
    """A table's measurements, one for each row, and a record of how they were read."""

    path: Path
    keys: TableKeys
    axes: str  # the axes of each measurement's coordinates, such as "xz"
    rows: list[Measurement]
    omitted_coordinates: list[tuple[str, ...]]  # for each row; in plan view, its depth
    headings: dict[str, Heading]  # of the columns that were used, by their role
    logarithm: str | None  # that the conductivity's column held, as the key `log` names it
    plain: bool  # the table has the standard headings, and no key says how to read it
    notices: list[str]
    expected: StudyUnits  # to which the numbers were converted
    units: dict[str, Unit]  # of the numbers now, by the role of each column that states one
    holds: str | None  # "conductivity" or "transmissivity", or None if the table does not say
    thicknesses: list[float]  # for each row, if the key `thickness` is given
    fault_in_plan: NeedsKeys | None  # to raise if the model turns out to be a plan view


def read_table(
    path: Path,
    keys: TableKeys,
    axes: str | None,
    default_error: float,
    across: str = "",
    expected: StudyUnits | None = NO_UNITS,
) -> BoreholeTable:
    """Read a table of boreholes. Rows that give no error of ln k get `default_error`.

    `axes`, such as "xz", are the coordinates to read, or None to let the table decide. `across` is
    the axis that a vertical section omits, which is read too if the table has it. Numbers are
    converted to the units `expected`, or if that is None to those that suit the table best.
    """
    table = Table(path, keys, axes or "xy")
    choose_coordinates(table, axes or default_axes(table))
    if across and across not in table.wanted and len(table.candidates(across)) == 1:
        choose_coordinates(table, "xyz")
    table.wanted["conductivity"] = table.one("conductivity")
    table.logarithm = logarithm_of(table)
    scale = ""  # of the errors
    if table.candidates("error"):
        table.wanted["error"] = table.one("error")
        scale = error_scale(table)
    if "depth" in table.wanted and "surface" in table.named:
        table.wanted["surface"] = table.named["surface"]
    if "thickness" in table.named:
        table.wanted["thickness"] = table.named["thickness"]
    _note_chosen_columns(table)
    table.check_headings()
    read_records(table)
    refuse_degrees(table)
    if scale:
        check_errors(table, scale)
    conversion = Conversion(table, [] if scale == "k" else ["error"], expected)
    rows = []
    for record in table.records:
        row, numbers = record
        k = conductivity_of(table, record) * conversion.factor("conductivity", row)
        error = deviation_of(table, record, scale, k) if "error" in numbers else default_error
        rows.append(Measurement(table.name_in(row), row.line, place_of(table, numbers), k, error))
    omitted = [
        column
        for role in COORDINATES
        for column in table.candidates(role)
        if column not in table.wanted.values() and len(table.axes) < 3
    ]
    return BoreholeTable(
        path,
        keys,
        table.axes,
        rows,
        [tuple(map(row.cell, omitted)) for row, _ in table.records],
        {role: table.heading(role) for role in table.wanted},
        table.logarithm,
        table.plain,
        table.notices,
        conversion.expected,
        conversion.units,
        _kind_of_k(table.heading("conductivity"), conversion.units.get("conductivity")),
        [_thickness(table, record) for record in table.records if keys.thickness is not None],
        unless_a_section(table),
    )


def _kind_of_k(heading: Heading, unit: Unit | None) -> str | None:
    """Return whether k is a conductivity or a transmissivity, by its unit or else by its name."""
    if unit and unit.dimension == TRANSMISSIVITY:
        return "transmissivity"
    return "conductivity" if unit and unit.dimension == CONDUCTIVITY else heading.kind_of_k


def _thickness(table: Table, record: Record) -> float:
    """Return a row's thickness, from its column or from the key."""
    given = table.keys.thickness
    thickness = given if isinstance(given, float | int) else record.numbers.get("thickness", 0)
    if thickness <= 0:
        raise table.error(record.row, "the thickness must be a number above 0")
    return thickness


def _note_chosen_columns(table: Table) -> None:
    """Note which column is taken for what, unless that is obvious."""
    rivals = [] if table.keys.conductivity else table.with_role("conductivity")
    rivals = [column for column in rivals if column != table.wanted["conductivity"]]
    obvious = all(
        table.is_obvious(role) or table.heading(role).standard_role for role in table.wanted
    )
    words = dict(zip(table.wanted, table.axes, strict=False))
    renamed = "".join(words).replace("depth", "z") != table.axes
    if obvious and not renamed and not rivals and (table.keys.log or not table.logarithm):
        return
    if table.logarithm:
        words["conductivity"] = f"conductivity{_LOGARITHMS[table.logarithm]}"
    where = f" on the sheet {table.grid.sheet!r}" if table.grid.sheet else ""
    others = f"; not {table.listed(*rivals)}" if rivals else ""
    table.note(f"took {table.choices(words)}{where}{others}")
