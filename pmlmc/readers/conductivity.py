"""From the numbers in a table of boreholes to k, and to the standard deviation of ln k."""

import math
import re
import statistics
from collections import defaultdict

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import Record, Table
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.headings import Heading
from pmlmc.readers.table.unit_text import UnclearFactor, unit_in
from pmlmc.readers.units import LENGTH

_LARGEST_LOGARITHM = 90
_USUAL_ERRORS = 1e-3, 3  # of ln k; a typical error outside this range is probably something else
# What may stand in the brackets of an error's heading, and still mean a standard deviation.
_PLAIN_ERROR = re.compile(
    r"(?:\b(?:1|one|s\.?d|std?|st?dev|standard|dev(?:iation)?|sigma|of|in|as|k|t|units?|none"
    r"|dimensionless)\b|1?\u03c3|[-\s.,_+/\xb1\u2013\u2212()\[\]])*"
)
_RELATIVE = "read as a relative error r, which gives ln k the standard deviation sqrt(ln(1 + r^2))"
_ERROR_NOTICES = {
    "per cent": f"is in per cent, and was {_RELATIVE}",
    "fraction": f"was {_RELATIVE}",
    "k": f"is in the units of k. It was divided by k and {_RELATIVE}",
    "log10": "is an error of log10 k, and was multiplied by ln 10 to give that of ln k",
    "unknown": "was taken as it stands, as the standard deviation of ln k",
}


def logarithm_of(table: Table) -> str | None:
    """Return which logarithm of k the table holds: "10", "e", "-10", "-e", or None for k itself.

    The key `log` must agree with the heading, and must settle a missing base or a minus sign.
    """
    heading = table.heading("conductivity")
    given = table.keys.log
    base = heading.logarithm
    sign = "-" if heading.is_negated else ""
    advice = f"{sign}10 or {sign}e" if base == "?" else f"{sign}{base}"
    if base and sign and not (given or "").startswith("-") and (base, given) != ("?", "none"):
        problem = f"the column '{heading}' holds logarithms with a minus sign; confirm that"
    elif base == "?" and not given:
        problem = f"the column '{heading}' holds logarithms; say to which base"
    elif given and base in {"10", "e"} - {given.lstrip("-")}:
        problem = f"`log` is {given}, but the heading '{heading}' says otherwise; correct one"
    else:
        return None if given == "none" else given or base
    raise table.needs_keys(problem, log=advice)


def conductivity_of(table: Table, record: Record) -> float:
    """Return a row's k, undoing the logarithm that its column holds, if any."""
    value = record.numbers["conductivity"]
    place = table.place(record.row)
    if not table.logarithm:
        if value <= 0:
            raise table.keys.needs_no_data(
                f"{place}: conductivity must be above 0, not {value:g}. If the column holds "
                "logarithms, give their base with `log`; if this marks a gap, say so",
                value,
            )
        return value
    if abs(value) > _LARGEST_LOGARITHM:
        problem = f"{place}: {value:g} is too large for a logarithm; check `log`, or skip it"
        raise table.keys.needs_no_data(problem, value)
    exponent = -value if table.logarithm.startswith("-") else value
    return 10**exponent if table.logarithm.endswith("10") else math.exp(exponent)


def error_scale(table: Table) -> str:
    """Return the scale of the table's errors, by what their heading says.

    It is "ln", "log10", "per cent", "fraction", "k" (the units of k) or "unknown". An unknown one
    is refused, unless the key `error` names the column.
    """
    heading = table.heading("error")
    scale = _scale_of(heading, table.logarithm)
    if scale == "k" and table.logarithm:
        raise PmlmcError(
            f"{table.path}: '{heading}' has a unit of k, beside a logarithm; give the standard "
            "deviation of ln k instead"
        )
    is_standard = table.plain and not heading.bracketed
    if scale == "unknown" and "error" not in table.named and not is_standard:
        problem = (
            f"the column '{heading}' may not be a standard deviation of ln k; rename it to leave "
            "it out, or else confirm it"
        )
        raise table.needs_keys(problem, error=heading.name)
    return scale


def check_errors(table: Table, scale: str) -> None:
    """Note how errors on this `scale` are converted.

    Refuse those that look unlike errors of ln k, unless the heading or a key says that they are.
    """
    heading = table.heading("error")
    errors = defaultdict(list)  # by their scale
    for row, numbers in table.records:
        if numbers.get("error"):
            errors[_scale_in(table, row, scale)].append(numbers["error"])
    if "ln" in errors and not heading.logarithm and "error" not in table.named:
        typical = statistics.median(errors["ln"])
        if len(errors) > 1 or not _USUAL_ERRORS[0] <= typical <= _USUAL_ERRORS[1]:
            problem = (
                f"the column '{heading}' holds numbers such as {typical:.3g}, which may not be "
                "standard deviations of ln k. If they are in per cent or in the units of k, say so "
                "in the heading; or else confirm them"
            )
            raise table.needs_keys(problem, error=heading.name)
    for own, text in _ERROR_NOTICES.items():
        if own in errors:
            table.note(f"the column '{heading}' {text}")


def deviation_of(table: Table, record: Record, scale: str, conductivity: float) -> float:
    """Return the standard deviation of ln k for a row that gives an error on this `scale`.

    A relative error r is the coefficient of variation of a lognormal k, so that ln k has the
    variance ln(1 + r^2).
    """
    value = record.numbers["error"]
    scale = _scale_in(table, record.row, scale)
    if scale == "per cent" and table.logarithm:
        raise table.error(
            record.row,
            "an error in per cent beside a logarithm could be relative to k or to the logarithm; "
            "give the standard deviation of ln k instead",
        )
    whole = {"per cent": 100, "fraction": 1, "k": conductivity}.get(scale)
    if whole:
        return math.sqrt(math.log1p(min(value / whole, 1e100) ** 2))
    return value * math.log(10) if scale == "log10" else value


def _scale_in(table: Table, row: Row, scale: str) -> str:
    """Return the scale of one row's error, whose cell may have a per cent sign of its own."""
    return "per cent" if table.cell(row, "error").endswith("%") else scale


def _scale_of(error: Heading, logarithm: str | None) -> str:
    """Return the scale of a column of errors, from its heading and the logarithm of k, if any.

    >>> names = "error", "Error (%)", "error (m/s)", "error (m)", "sd log10 K", "error (95%)"
    >>> [_scale_of(Heading(name), None) for name in names]
    ['ln', 'per cent', 'k', 'unknown', 'log10', 'unknown']
    """
    not_a_deviation = r"\d ?%|\b[2-9] ?(s|\u03c3)|\bvar(iance)?\b|\bci\b|factor|range"
    if re.search(not_a_deviation, error.text.replace("_", " ")):
        return "unknown"
    try:
        unit = unit_in(str(error), of_k=True)
    except UnclearFactor:
        return "unknown"
    if unit and unit.powers and unit.dimension != LENGTH and not error.logarithm:
        return "k"
    if unit and unit.factor != 1:
        return "unknown"
    if error.is_per_cent:
        return "per cent"
    if error.logarithm:
        return {"e": "ln", "10": "log10"}.get(error.logarithm, "unknown")
    if re.search(r"(?<![a-z])(rel(ative)?|fraction(al)?|cv)(?![a-z])", error.text):
        return "unknown" if logarithm else "fraction"
    is_plain = _PLAIN_ERROR.fullmatch(error.bracketed) and logarithm not in ("10", "-10")
    return "ln" if is_plain else "unknown"
