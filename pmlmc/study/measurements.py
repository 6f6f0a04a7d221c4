"""The keys under `field.measurements`."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_serializer

from pmlmc.readers.table.keys import TableKeys
from pmlmc.study.values import InvalidKey, ListOf, Section, number, one_of

_AVERAGES = "arithmetic", "geometric", "harmonic"


def _number_or_text(given: Any) -> float | str:
    """Return the value as a number if it reads as one, and otherwise as text."""
    try:
        return number(given)
    except ValueError:
        if not isinstance(given, str):
            raise ValueError("must be a number or text") from None
        return given


def _logarithm(given: Any) -> str:
    """Return the value of the key `log` as the base of a logarithm, or "none"."""
    base = str(given).lower().removesuffix(".0")
    return one_of("10", "e", "-10", "-e", "none")(base)


NumberOrText = Annotated[float | str, BeforeValidator(_number_or_text)]


class TableSettings(Section):
    """These are the keys that name any table of measured values, and the columns of its places."""

    file: str
    sheet: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None
    depth: str | None = None

    def check(self) -> None:
        self.refuse_two_of("z", "depth")

    @model_serializer(mode="wrap")
    def _as_written(self, as_mapping: Callable[[Self], Any]) -> Any:
        """Serialise the keys as the file's path alone if no other key is set."""
        return self.file if self.given(*dict(self)) == ["file"] else as_mapping(self)


class MeasurementSettings(TableSettings):
    """These are the keys that name a table of boreholes and say how to read it."""

    surface: NumberOrText | None = None
    conductivity: str | None = None
    error: str | None = None
    log: Annotated[str, BeforeValidator(_logarithm)] | None = None
    no_data: ListOf[NumberOrText] | None = None
    average: Annotated[str, BeforeValidator(one_of(*_AVERAGES))] | None = None
    unit: str | None = None
    layer: str | None = None
    thickness: NumberOrText | None = None

    def check(self) -> None:
        """Refuse `surface` without `depth`, and no thickness."""
        super().check()
        if isinstance(self.thickness, float) and self.thickness <= 0:
            raise InvalidKey("thickness", "must be above 0, or the heading of a column")
        if self.surface is not None and not self.depth:
            raise InvalidKey("surface", "is where `depth` starts; name that column too")

    def table_keys(self) -> TableKeys:
        """Return the keys in the form that the table reader takes."""
        return TableKeys(**dict(self))


def path_or_block(given: Any) -> Any:
    """Expand a bare path to a block with the key `file`. An empty value becomes None."""
    if isinstance(given, list):
        raise ValueError("must be one file's path, or a block with `file`")
    if not given:
        return None
    return {"file": given} if isinstance(given, str) else given


Measurements = Annotated[MeasurementSettings | None, BeforeValidator(path_or_block)]
