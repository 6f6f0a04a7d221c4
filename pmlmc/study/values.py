"""The kinds of value that a study file holds, each with a parser that explains a refusal."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, ClassVar, Self, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, model_validator

from pmlmc import limits
from pmlmc.errors import PmlmcError, suggest

# A hydrogeologist's words, and the keys that they stand for. Only the latter are stored or hashed.
SYNONYMS = {
    "head": "pressure",
    "head_at": "pressure_at",
    "head_over": "pressure_over",
    "recharge": "source",
}
_WORDS = {"true": True, "false": False, ".inf": math.inf, "-.inf": -math.inf}
_LONGEST_WAIT = 1e9  # seconds, or about 30 years

Corners = tuple[tuple[float, ...], tuple[float, ...]]  # a box's lowest and highest


class InvalidKey(ValueError):
    """This error blames one key, where a check of its whole section has found a fault."""

    def __init__(self, key: str, message: str) -> None:
        super().__init__(message)
        self.key = key


class Section(BaseModel):
    """A section is a block of a study file with fixed keys. An empty key takes its default."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", ser_json_inf_nan="strings", defer_build=True
    )
    unused_keys: ClassVar[tuple[str, ...]] = ()  # which other kinds of model have

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, given: Any) -> Any:
        """Refuse unknown keys, replace synonyms, and give defaults to the keys left empty."""
        if not isinstance(given, dict):
            return given
        synonyms = {word: key for word, key in SYNONYMS.items() if key in cls.model_fields}
        known = [*cls.model_fields, *cls.unused_keys, *synonyms]
        filled: dict[Any, Any] = {}
        for word, value in given.items():
            if value is None and word[:1].isdigit():
                raise InvalidKey(word, "unknown key; write decimals with a point, and no commas")
            if value is None and ":" in word:
                raise InvalidKey(word, "unknown key; put a space after the colon")
            if word not in known:
                raise InvalidKey(word, f"unknown key; {suggest(word, known, 'keys')}")
            if value is None:
                continue
            key = synonyms.get(word, word)
            if key != word and given.get(key) is not None:
                raise InvalidKey(word, f"means the same as `{key}`; keep one")
            filled[key] = value
        return cls.defaults(filled) | filled

    @model_validator(mode="after")
    def _checked(self) -> Self:
        self.check()
        return self

    def check(self) -> None:
        """Raise `InvalidKey` or `ValueError` if keys that are each valid do not fit together."""

    @staticmethod
    def defaults(given: dict[str, Any]) -> dict[str, Any]:
        """Return the defaults that depend on the `given` keys, which are not yet validated."""
        return {}

    def given(self, *keys: str) -> list[str]:
        """Return those of the keys that have a value."""
        return [key for key in keys if getattr(self, key) is not None]

    def only(self, *keys: str) -> tuple[str, Any]:
        """Return the one of these keys that is given, and its value. Refuse none, or several."""
        given = self.given(*keys)
        if len(given) != 1:
            raise ValueError(f"give just one of {', '.join(keys)}")
        return given[0], getattr(self, given[0])

    def refuse_two_of(self, *keys: str) -> None:
        """Refuse the second of these keys that is set, since each replaces the others."""
        chosen = [key for key in keys if getattr(self, key)]
        if len(chosen) > 1:
            raise InvalidKey(chosen[1], f"replaces `{chosen[0]}`; give one of the two")


def number(given: Any) -> float:
    """Parse a finite number, written as 0.001, 1e-3 or 1/1000."""
    text = str(given).replace("\N{MINUS SIGN}", "-")
    numerator, slash, denominator = text.partition("/")
    try:
        value = float(numerator) / (float(denominator) if slash else 1)
    except (ValueError, ZeroDivisionError):
        comma = re.fullmatch(r"[-+\d.]+,[-+\deE.,]+", text)
        advice = "; write a decimal point and no commas" if comma else ""
        raise ValueError(f"must be a number, not '{text[:40]}'{advice}") from None
    if not math.isfinite(value):
        raise ValueError(f"must be a finite number, not '{text[:40]}'")
    return value


def typed(text: str) -> Any:
    """Return the number or truth value that unquoted text stands for, or else the text.

    >>> [typed(text) for text in ("010", "1e-3", "1/4", "True", "no", "1.2.3", "1_0")]
    [10, 0.001, 0.25, True, 'no', '1.2.3', '1_0']
    """
    if re.fullmatch(r"[-+]?[0-9]{1,100}", text):
        return int(text)
    if "_" not in text:
        with suppress(ValueError):
            return number(text)
    return _WORDS.get(text.lower(), text)


def bounded(allowed: Callable[[float], bool], wording: str) -> Callable[[Any], float]:
    """Return a parser of the numbers that are `allowed`. `wording` completes "must be ..."."""

    def check(given: Any) -> float:
        value = number(given)
        if not allowed(value):
            raise ValueError(f"must be {wording}, not {given}")
        return value

    return check


def within(least: float, most: float) -> Callable[[Any], float]:
    """Return a parser of the numbers from `least` to `most`."""
    return bounded(lambda x: least <= x <= most, f"from {least:g} to {most:g}")


# These parse a number with a unit, whose size must leave room for a run's arithmetic.
amount = within(-limits.LARGEST, limits.LARGEST)
positive_amount = within(limits.SMALLEST, limits.LARGEST)
_positive = bounded(lambda x: x > 0, "above 0")


def whole(least: int, most: int) -> Callable[[Any], int]:
    """Return a parser of the whole numbers from `least` to `most`."""

    def check(given: Any) -> int:
        if re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", str(given)):
            raise ValueError(f"must be a whole number, not {given}; write it without a point")
        value = int(given) if re.fullmatch(r"\d{1,30}", str(given)) else number(given)
        if value != int(value):
            raise ValueError(f"must be a whole number, not {given}")
        if value > most:
            raise ValueError(f"{given} is above the limit of {most:,}")
        if value < least:
            raise ValueError(f"must be at least {least}, not {given}")
        return int(value)

    return check


def check_estimate_count(key: str, count: int) -> None:
    """Refuse a key that asks for more estimates than the limit."""
    if count > limits.ESTIMATES:
        raise InvalidKey(
            key,
            f"makes {count:,} estimates, above the limit of {limits.ESTIMATES:,}; split them "
            "among several studies, which share their samples",
        )


def one_of(*choices: str) -> Callable[[Any], str]:
    """Return a parser that accepts only these words, and otherwise suggests the nearest."""

    def check(given: Any) -> str:
        if given not in choices:
            raise ValueError(f"unknown value '{given}'; {suggest(str(given), choices, 'values')}")
        return given

    return check


def one_or_list(given: Any) -> Any:
    """Return a list as it is, and a single value as a list of one."""
    return given if isinstance(given, list | tuple) else [given]


def box_corners(given: Any) -> Corners:
    """Parse two opposite corners of a box, and return its lowest and its highest corner."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("must be two opposite corners, as in [[0, 0], [200, 100]]")
    first, second = ([number(x) for x in one_or_list(corner)] for corner in given)
    if len(first) != len(second) or len(first) not in (1, 2, 3):
        raise ValueError("give both corners the same number of coordinates: 1, 2 or 3")
    if max(map(abs, first + second)) > 1e30:
        raise ValueError("has a coordinate beyond 1e30; use larger units")
    return tuple(map(min, first, second)), tuple(map(max, first, second))


def by_zone(parse: Callable[[Any], Any]) -> BeforeValidator:
    """Return a validator of one value, or of a mapping from zones' names to values."""

    def check(given: Any) -> Any:
        if isinstance(given, dict):
            return {zone: parse(value) for zone, value in given.items()}
        return parse(given)

    return BeforeValidator(check)


def _share(given: Any) -> float:
    """Parse a share of a whole, which is neither all of it nor next to nothing."""
    bounded(lambda x: 0 < x < 1, "between 0 and 1")(given)
    return bounded(lambda x: x >= limits.SMALLEST, f"at least {limits.SMALLEST:g}")(given)


def _time_limit(given: Any) -> float:
    """Parse a limit in seconds. One that is too long for a timer is as good as none."""
    return min(_positive(given), _LONGEST_WAIT)


def _norm_exponent(given: Any) -> float:
    """Parse the p of a p-norm, which is at least 1 and may be infinite."""
    if str(given).lower() in ("inf", ".inf", "infinity"):
        return math.inf
    return bounded(lambda p: p >= 1, "at least 1, or inf")(given)


def _file_name(given: Any) -> str:
    """Accept a name only if it is safe to use as the name of a file."""
    if not re.fullmatch(r"\w[\w .+-]{0,99}", str(given)):
        raise ValueError("this becomes a file name, so use letters, digits, '-', '_' and '.'")
    return str(given)


Entry = TypeVar("Entry")
ListOf = Annotated[tuple[Entry, ...], BeforeValidator(one_or_list)]  # or just one
Number = Annotated[float, BeforeValidator(number)]
Positive = Annotated[float, BeforeValidator(_positive)]
not_negative = bounded(lambda x: x >= 0, "0 or more")
NotNegative = Annotated[float, BeforeValidator(not_negative)]
Share = Annotated[float, BeforeValidator(_share)]
Count = Annotated[int, BeforeValidator(whole(1, limits.SAMPLES))]
Counts = ListOf[Count]
Level = Annotated[int, BeforeValidator(whole(1, limits.LEVELS))]
Point = ListOf[Number]
Amount = Annotated[float, BeforeValidator(amount)]
PositiveAmount = Annotated[float, BeforeValidator(positive_amount)]
TimeLimit = Annotated[float, BeforeValidator(_time_limit)]
NormExponent = Annotated[float, BeforeValidator(_norm_exponent)]
FileName = Annotated[str, BeforeValidator(_file_name)]


@contextmanager
def blamed_on(key: str) -> Iterator[None]:
    """Turn an error within the block into one of this key."""
    try:
        yield
    except PmlmcError as error:
        raise InvalidKey(key, str(error)) from None
