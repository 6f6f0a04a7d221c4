"""Reading the number in a cell, in any of the ways that spreadsheets and people write it.

pandas must be told one decimal mark for a whole file, and would misread 1,234 without a word.
"""

import math
import re
from collections.abc import Iterable

_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_IN_MILLIONS = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}(?:\1\d{3})+")
_SIGNS = str.maketrans("\u2212\u2013\u207b\u207a⁰¹²³⁴⁵⁶⁷⁸⁹\uff0e", "---+0123456789.")
_POWER_OF_TEN = re.compile(
    r"(?: ?[*xX\xd7\xb7] ?10 ?(?:\^|\*\*|(?=[-+]))|(?<=[\d.])[dD])\(?([-+]?\d+)\)?$"
)
_SUPERSCRIPT = re.compile("(?<=10)(?=[\u207b\u207a⁰¹²³⁴⁵⁶⁷⁸⁹])")
_STARTS_AS_NUMBER = re.compile(r"'?[-+\u2212\u2013]?[.,]?\d")
_LONGEST = 400  # characters; a double written in full has fewer
_NO_VALUE = re.compile(
    r"|[-\u2013\u2014.?*/_]+|#?n[./]?[adm]\.?|<na>|-?nan|null|none|nil|missing|unknown"
    r"|no[ _-]?(data|value|test)|not (measured|tested|available|determined)|#nv|k\.a\.",
    re.IGNORECASE,
)


class BadNumber(ValueError):
    """A cell is not a clear number. The message completes a sentence that starts with its role."""


def is_blank(cell: str) -> bool:
    """Return whether a cell is empty, or holds a word or sign for a missing value.

    >>> [is_blank(cell) for cell in ("", "N/A", "--", "NaN", "0", "<1e-7")]
    [True, True, True, True, False, False]
    """
    return bool(_NO_VALUE.fullmatch(cell))


def is_number(cell: str) -> bool:
    """Return whether a cell can be read as a number, with either decimal mark."""
    if not _STARTS_AS_NUMBER.match(cell) or cell.endswith(","):
        return False
    try:
        read_number(cell, set(re.findall("[.,]", cell)[-1:]))
    except BadNumber:
        return False
    return True


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks, point or comma, that these cells use unambiguously."""
    return {_decimal_mark(cell) for cell in cells if _STARTS_AS_NUMBER.match(cell)} - {""}


def read_number(cell: str, marks: set[str]) -> float:
    """Return the number in a cell, or raise `BadNumber`.

    `marks` are the table's `decimal_marks`, which decide a cell such as 1,234.

    >>> [read_number(cell, {","}) for cell in ("1.234,5", "1,234", "2,5D-3", "4*0,5", "3x10^-2")]
    [1234.5, 1.234, 0.0025, 2.0, 0.03]
    """
    value = math.nan
    if len(cell) <= _LONGEST:
        text = _SUPERSCRIPT.sub("^", cell).translate(_SIGNS).removeprefix("'")
        text = _POWER_OF_TEN.sub(r"e\1", re.sub(r"^10\^", "1x10^", text))
        value = math.prod(_read_factor(part.strip(), cell, marks) for part in text.split("*"))
    if not math.isfinite(value):
        raise BadNumber(f"must be a plain number, not {cell[:40]!r}")
    return value


def _read_factor(text: str, cell: str, marks: set[str]) -> float:
    """Return the value of `text`, one factor of the product in `cell`, or else NaN."""
    text = re.sub(r"(?<=\d)[ '\u2019\u202f\u2009](?=\d{3}(?!\d))", "", text)
    if not _COULD_BE_THOUSANDS.fullmatch(text):
        thousands = ".,".replace(_decimal_mark(text), "")
        text = re.sub(rf"(?<=\d)[{thousands}](?=\d{{3}}(?!\d))", "", text)
    elif (marks or {"."}) != {text[-4]}:
        raise BadNumber(f"{cell!r} could be thousands or a decimal; add a digit or drop the mark")
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return math.nan


def _decimal_mark(text: str) -> str:
    """Return a number's decimal mark, or "" if the number alone does not show it.

    >>> [_decimal_mark(text) for text in ("1,5", "1.234,5", "1.234", "1,234,567", "12")]
    [',', ',', '', '.', '']
    """
    grouped = _IN_MILLIONS.fullmatch(text)
    if grouped:
        return ".,".replace(grouped[1], "")
    marks = re.findall(r"[.,]", text)
    if not marks or marks.count(marks[-1]) > 1 or _COULD_BE_THOUSANDS.fullmatch(text):
        return ""
    return marks[-1]
