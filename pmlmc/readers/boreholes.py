"""Reading a table of boreholes: conductivities measured at points."""

from dataclasses import dataclass
from pathlib import Path

from pmlmc.readers.conductivity import ErrorColumn, conductivity_of, logarithm_of
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.table.axes import coordinate, coordinate_columns, default_axes, refuse_degrees
from pmlmc.readers.table.columns import Columns
from pmlmc.readers.table.conversion import Conversion
from pmlmc.readers.table.header import find_sheet
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.keys import TableKeys
from pmlmc.readers.table.values import Record, Values
from pmlmc.readers.units import CONDUCTIVITY, NO_UNITS, TRANSMISSIVITY, StudyUnits, Unit

_LOGARITHMS = {
    None: "",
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
    sheet = find_sheet(path, keys)
    columns = Columns(sheet, keys, len(axes or "xy"))
    axes = axes or default_axes(columns)
    places = coordinate_columns(columns, axes)
    if across and across not in places and len(columns.candidates(across)) == 1:
        axes = "xyz"
        places = coordinate_columns(columns, "xyz")
    wanted = places | {"conductivity": columns.one("conductivity", axes)}
    logarithm = logarithm_of(columns, wanted["conductivity"], axes)
    errors = None
    if columns.candidates("error"):
        wanted["error"] = columns.one("error", axes)
        errors = ErrorColumn(columns, wanted, logarithm, axes)
    if "depth" in places and "surface" in columns.named:
        wanted["surface"] = columns.named["surface"]
    if "thickness" in columns.named:
        wanted["thickness"] = columns.named["thickness"]
    columns.refuse_arithmetic(wanted, axes)
    values = Values(columns, wanted, bool(logarithm))
    refuse_degrees(columns, wanted, values.records, axes)
    if errors:
        errors.refuse_unlikely(values.records)
    with_units = dict(wanted)
    if errors and not errors.has_unit:
        del with_units["error"]
    conversion = Conversion(columns, with_units, values.records, expected)
    records = [conversion.converted(record) for record in values.records]

    def measurement(record: Record) -> Measurement:
        row, numbers = record
        k = conductivity_of(columns, record, logarithm) * conversion.factor("conductivity", row)
        error = errors.deviation(record, k) if errors and "error" in numbers else default_error
        name = "" if columns.name is None else row.cell(columns.name)
        at = tuple(coordinate(role, numbers, keys) for role in places)
        return Measurement(name, row.line, at, k, error)

    omitted = [
        column
        for role in ("x", "y", "z", "depth")
        for column in columns.candidates(role)
        if column not in wanted.values() and len(axes) < 3
    ]
    notices = [
        *_on_chosen_columns(columns, wanted, axes, logarithm),
        *columns.notices(wanted),
        *(errors.notices(values.records) if errors else []),
        *values.notices(),
        *conversion.notices(),
    ]
    return BoreholeTable(
        path,
        keys,
        axes,
        [*map(measurement, records)],
        [tuple(map(row.cell, omitted)) for row, _ in values.records],
        {role: sheet.headings[column] for role, column in wanted.items()},
        logarithm,
        columns.plain,
        [f"{path.name}: {text}." for text in notices],
        conversion.expected,
        conversion.units,
        _kind_of_k(sheet.headings[wanted["conductivity"]], conversion.units.get("conductivity")),
        [_thickness(columns, record) for record in records if keys.thickness is not None],
    )


def _kind_of_k(heading: Heading, unit: Unit | None) -> str | None:
    """Return whether k is a conductivity or a transmissivity, by its unit or else by its name."""
    if unit and unit.dimension == TRANSMISSIVITY:
        return "transmissivity"
    return "conductivity" if unit and unit.dimension == CONDUCTIVITY else heading.kind_of_k


def _thickness(columns: Columns, record: Record) -> float:
    """Return a row's thickness, from its column or from the key."""
    given = columns.keys.thickness
    thickness = given if isinstance(given, float | int) else record.numbers.get("thickness", 0)
    if thickness <= 0:
        raise columns.sheet.error(record.row, "the thickness must be a number above 0")
    return thickness


def _on_chosen_columns(
    columns: Columns, wanted: dict[str, int], axes: str, logarithm: str | None
) -> list[str]:
    """Return a notice of which column was taken for what, unless that is obvious."""
    sheet = columns.sheet
    rivals = [] if columns.keys.conductivity else columns.with_role("conductivity")
    rivals = [column for column in rivals if column != wanted["conductivity"]]
    obvious = all(
        role in columns.named
        or sheet.headings[column].name.lower() == role
        or sheet.headings[column].standard_role
        for role, column in wanted.items()
    )
    renamed = "".join(wanted).replace("depth", "z")[: len(axes)] != axes
    if obvious and not renamed and not rivals and (columns.keys.log or not logarithm):
        return []
    roles = [*axes, *list(wanted)[len(axes) :]]
    taken = (
        f"'{sheet.headings[column]}' for {role}{_LOGARITHMS[logarithm] * (role == 'conductivity')}"
        for role, column in zip(roles, wanted.values(), strict=True)
    )
    where = f" on the sheet {sheet.name!r}" if sheet.name else ""
    others = f"; not {sheet.listed(rivals)}" if rivals else ""
    return [f"took {', '.join(taken)}{where}{others}"]
