"""The units that pmlmc knows, and the factors between them.

The words are listed here, and pint is given full names only, since it reads `a`, `h` or `md` in
ways that no hydrogeologist means.
"""

import functools
import math
from fractions import Fraction
from typing import Any, NamedTuple

LENGTH = 1, 0  # a dimension is the powers of length and of time
TIME = 0, 1
CONDUCTIVITY = 1, -1
TRANSMISSIVITY = 2, -1
FLOW = 3, -1
_VOLUME = 3, 0

# By symbol: pint's name, the dimension, and other spellings. Each may also end in "s".
_KNOWN = {
    "m": ("meter", LENGTH, "meter metre"),
    "km": ("kilometer", LENGTH, "kilometer kilometre"),
    "dm": ("decimeter", LENGTH, "decimeter decimetre"),
    "cm": ("centimeter", LENGTH, "centimeter centimetre"),
    "mm": ("millimeter", LENGTH, "millimeter millimetre"),
    "um": ("micrometer", LENGTH, "\u03bcm micrometer micrometre micron"),
    "ft": ("foot", LENGTH, "foot feet"),
    "usft": ("survey_foot", LENGTH, "ftus"),
    "in": ("inch", LENGTH, "inch inches"),
    "yd": ("yard", LENGTH, "yard"),
    "mi": ("mile", LENGTH, "mile"),
    "gal": ("gallon", _VOLUME, "gallon"),
    "l": ("liter", _VOLUME, "liter litre"),
    "s": ("second", TIME, "sec second"),
    "min": ("minute", TIME, "minute mins"),
    "h": ("hour", TIME, "hr hour"),
    "d": ("day", TIME, "day"),
    "wk": ("week", TIME, "week"),
    "yr": ("year", TIME, "a y year yrs"),
}
SYMBOLS = {symbol: symbol for symbol in _KNOWN} | {
    word + ending: symbol
    for symbol, (_, _, words) in _KNOWN.items()
    for word in words.split()
    for ending in ("", "s")
    if len(word) > 1 or not ending
}
_SURVEY_FOOT = 1e-5  # "ft" may mean it, so units this close to each other are the same


class Unit(NamedTuple):
    """A unit is a `factor` times `powers` of symbols. One that is not understood has no powers."""

    name: str  # without the factor
    powers: tuple[tuple[str, int], ...] = ()
    factor: float = 1.0

    def __str__(self) -> str:
        return self.name if self.factor == 1 else f"{self.factor:g} {self.name}"

    @classmethod
    def of(cls, *terms: tuple[str, int]) -> "Unit":
        """Return the first word's unit over the others', each to its power.

        >>> str(Unit.of(("Metres", 2), ("day", 1)))
        'm2/d'
        """
        powers = [(SYMBOLS.get(word.lower(), word.lower()), power) for word, power in terms]
        name = "/".join(symbol if power == 1 else f"{symbol}{power}" for symbol, power in powers)
        return cls(name, (powers[0], *((symbol, -power) for symbol, power in powers[1:])))

    @classmethod
    def named(cls, word: str) -> "Unit":
        """Return the unit that one word names, such as "feet"."""
        return cls.of((word, 1))

    @property
    def dimension(self) -> tuple[int, int] | None:
        """Return the powers of length and of time, or None if a word is unknown."""
        if not self.powers or any(symbol not in _KNOWN for symbol, _ in self.powers):
            return None
        length = sum(_KNOWN[symbol][1][0] * power for symbol, power in self.powers)
        time = sum(_KNOWN[symbol][1][1] * power for symbol, power in self.powers)
        return length, time

    def suits(self, of_k: bool) -> bool:
        """Return whether this is a unit of k, or without `of_k` a unit of length."""
        return self.dimension in ((CONDUCTIVITY, TRANSMISSIVITY) if of_k else (LENGTH,))

    def part(self, dimension: tuple[int, int]) -> str:
        """Return the first symbol of a length or of a time in this unit, or "" if it has none."""
        symbols = (symbol for symbol, _ in self.powers)
        return next((each for each in symbols if Unit.named(each).dimension == dimension), "")


class StudyUnits(NamedTuple):
    """These are the units to which a table is converted. One that nothing states is empty."""

    length: str = ""
    time: str = ""
    coordinates: str = ""


NO_UNITS = StudyUnits()


@functools.cache
def ratio(unit: Unit, target: Unit) -> float | None:
    """Return how many of `target` make one `unit`, or None if they cannot be converted.

    >>> ratio(Unit.named("feet"), Unit.named("m")), ratio(Unit.named("d"), Unit.named("m"))
    (0.3048, None)
    """
    if unit.name == target.name:
        return unit.factor
    if not unit.dimension or unit.dimension != target.dimension:
        return None
    source, goal = (
        " * ".join(f"{_KNOWN[symbol][0]} ** {power}" for symbol, power in each.powers)
        for each in (unit, target)
    )
    value = float(_registry().Quantity(Fraction(1), source).m_as(goal))
    return unit.factor if math.isclose(value, 1, rel_tol=_SURVEY_FOOT) else unit.factor * value


def is_same(first: str, second: str) -> bool:
    """Return whether two words name the same unit, as "m" and "metres" do."""
    return ratio(Unit.named(first), Unit.named(second)) == 1


@functools.cache
def _registry() -> Any:
    """Return pint's units as fractions, so that a factor, and so a cache key, has no rounding."""
    import pint  # takes half a second, so only a conversion imports it

    return pint.UnitRegistry(non_int_type=Fraction)
