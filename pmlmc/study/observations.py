"""The keys under `observations`."""

from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_serializer, model_validator

from pmlmc.readers.table.keys import HeadKeys
from pmlmc.study.measurements import NumberOrText, path_or_block
from pmlmc.study.values import Amount, InvalidKey, PositiveAmount, Section, one_or_list

_FROM_A_SURFACE = "depth_to_water", "height_of_water"


class HeadTableSettings(Section):
    """The validated keys that name a table of heads and say how to read it."""

    file: str
    sheet: str | None = None
    x: str | None = None
    y: str | None = None
    z: str | None = None
    depth: str | None = None
    layer: str | None = None
    surface: NumberOrText | None = None
    head: str | None = None
    depth_to_water: str | None = None
    height_of_water: str | None = None
    datum: str | None = None
    error: str | None = None
    unit: str | None = None
    no_data: Annotated[tuple[NumberOrText, ...], BeforeValidator(one_or_list)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        """Refuse two keys for one number, and a depth or a `surface` without the other."""
        if self.z and self.depth:
            raise InvalidKey("depth", "replaces `z`; give one of the two")
        levels = [key for key in ("head", *_FROM_A_SURFACE) if getattr(self, key)]
        if len(levels) > 1:
            raise InvalidKey(levels[1], f"replaces `{levels[0]}`; give one of the two")
        for key in _FROM_A_SURFACE:
            if key in levels and self.surface is None:
                raise InvalidKey(
                    key, "needs `surface`: the level that it starts from, or its column"
                )
        if self.surface is not None and not (self.depth or set(levels) - {"head"}):
            raise InvalidKey(
                "surface",
                "is where `depth`, `depth_to_water` or `height_of_water` starts; name one too",
            )
        return self

    @model_serializer(mode="wrap")
    def _as_written(self, as_mapping: Callable[[Self], Any]) -> Any:
        """Serialise the keys as the file's path alone if no other key is set."""
        return self.file if self.table_keys() == HeadKeys(self.file) else as_mapping(self)

    def table_keys(self) -> HeadKeys:
        """Return the keys in the form that the table reader takes."""
        return HeadKeys(**dict(self))


class MeasuredOutflow(Section):
    """This is a measured flow out through a boundary, with its error's standard deviation."""

    value: Amount
    error: PositiveAmount


class ObservationSettings(Section):
    """The `observations` block gives the measured heads and flows that samples must match."""

    heads: Annotated[HeadTableSettings | None, BeforeValidator(path_or_block)] = None
    head_error: PositiveAmount | None = None
    outflows: dict[str, MeasuredOutflow] = {}  # noqa: RUF012 (pydantic copies defaults)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.heads and not self.outflows:
            raise ValueError("give `heads`, `outflows` or both")
        if self.head_error and not self.heads:
            raise InvalidKey("head_error", "applies to `heads`; name that table too")
        return self
