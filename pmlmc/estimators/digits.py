"""This module writes numbers with no more digits than their errors allow."""

import math
from decimal import ROUND_CEILING, Context

_MOST_DIGITS = 10


def rounded(value: float, error: float | None) -> str:
    """Return the value as text, rounded as far as can be without moving it by more than its error.

    Without an error, it gets six digits.

    >>> rounded(17.57, 0.95), rounded(199.4512, 0.43), rounded(2631.2, 7), rounded(-0.3, 6)
    ('18', '199.5', '2,630', '0')
    >>> rounded(8.34031e-3, 4e-5), rounded(1.23456e8, 2e6), rounded(9.97e-7, 1e-7)
    ('0.00834', '1.23e+08', '1.0e-06')
    """
    if not error or not value:
        return f"{value:.6g}"
    place = max(_exponent(2 * error), _exponent(value) + 1 - _MOST_DIGITS)
    value = round(value, -place)
    if not value:
        return "0"
    if 1e-4 <= abs(value) < 1e6:
        return f"{value:,.{max(-place, 0)}f}"
    return f"{value:.{max(_exponent(value) - place, 0)}e}"


def percent(chance: float, error: float) -> str:
    """Return a chance as a percentage. Its error never rounds it to 0% or to 100%.

    >>> percent(0.1757, 0.0095), percent(0.031, 0.06), percent(0.97, 0.06), percent(1, 0.06)
    ('18%', '3%', '97%', '100%')
    """
    rarer = min(chance, 1 - chance)
    return f"{rounded(100 * chance, 100 * min(error, rarer / 2))}%"


def two_digits(value: float) -> str:
    """Return an error or a standard deviation as text, with two significant digits.

    >>> two_digits(0.01234), two_digits(1234.5)
    ('0.012', '1,200')
    """
    text = f"{value:.2g}"
    return f"{float(text):,.0f}" if 99.5 <= value < 1e6 else text


def rounded_up(value: float) -> float:
    """Return the least number with two significant digits that is at least this positive one.

    >>> rounded_up(0.01234), rounded_up(20), rounded_up(1201)
    (0.013, 20.0, 1300.0)
    """
    return float(Context(prec=2, rounding=ROUND_CEILING).create_decimal(str(value)))


def told_apart(value: float, other: float) -> tuple[str, str]:
    """Return two compared numbers as text, with enough digits to show which is the larger.

    The `other` is a given one, so it keeps its digits.

    >>> told_apart(0.020004, 0.02), told_apart(0.0312, 0.02), told_apart(3600.4, 3600)
    (('0.020004', '0.02'), ('0.031', '0.02'), ('3,600.4', '3,600'))
    """
    for digits in range(2, 18):
        shown = float(f"{value:.{digits}g}")
        if (shown > other, shown < other) == (value > other, value < other):
            break
    return f"{shown:,}".removesuffix(".0"), f"{other:,.12g}"


def _exponent(value: float) -> int:
    return math.floor(math.log10(abs(value)))
