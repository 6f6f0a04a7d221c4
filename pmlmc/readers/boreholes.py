"""The boreholes file: measured conductivities at points."""

import math
import re
from pathlib import Path

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.readers.measurement import Measurement
from pmlmc.readers.spreadsheet import Sheet

_AXES = ("x", "y")
_COLUMNS = {
    **{name: name for name in (*_AXES, "name", "conductivity", "error")},
    "k": "conductivity",
    "transmissivity": "conductivity",
    "measurement_error": "error",
}


def read_measurements(path: Path, dimension: int, default_error: float) -> list[Measurement]:
    required = (*_AXES[:dimension], "conductivity")
    sheet = Sheet(path, required, _COLUMNS)
    if re.search(r"\b(log|ln|lg)", heading := sheet.headings["conductivity"], re.IGNORECASE):
        raise PmlmcError(f"{path}: the column '{heading}' holds logarithms; give k itself")
    if not 0 < len(sheet.rows) <= limits.MEASUREMENTS:
        raise PmlmcError(
            f"{path}: holds {len(sheet.rows):,} measurements; "
            f"give from 1 to the limit of {limits.MEASUREMENTS:,}"
        )
    measurements = []
    for row, values in zip(sheet.rows, sheet.numbers((*required, "error")), strict=True):
        for column in required:
            if column not in values:
                raise sheet.error(row, f"{column} is empty; fill it in or delete the row")
        conductivity, error = values["conductivity"], values.get("error", default_error)
        if conductivity <= 0:
            raise sheet.error(
                row,
                f"conductivity must be above 0, not {conductivity:g}; give k, not its logarithm",
            )
        if error < 0:
            raise sheet.error(row, f"error must be 0 or more, not {error:g}")
        at = tuple(values[axis] for axis in required[:-1])
        measurements.append(
            Measurement(row.cells.get("name", ""), row.line, at, conductivity, error)
        )
    return measurements


def without_repeats(path: Path, measurements: list[Measurement], near: float) -> list[Measurement]:
    """Drop exact measurements that repeat an earlier one, and refuse those that contradict it."""
    kept: list[Measurement] = []
    for new in measurements:
        twins = [
            old for old in kept if old.error == new.error == 0 and math.dist(old.at, new.at) <= near
        ]
        if not twins:
            kept.append(new)
        elif not math.isclose(twins[0].conductivity, new.conductivity):
            raise PmlmcError(
                f"{path}, lines {twins[0].line} and {new.line}: two exact measurements disagree at "
                f"{list(new.at)}; remove one, or give them an `error`"
            )
    return kept
