"""The keys under `observations`."""

from typing import Annotated

from pydantic import BeforeValidator

from pmlmc.readers.table.keys import HeadKeys
from pmlmc.study.measurements import NumberOrText, TableSettings, path_or_block
from pmlmc.study.values import Amount, InvalidKey, ListOf, PositiveAmount, Section


class HeadTableSettings(TableSettings):
    """These are the keys that name a table of heads and say how to read it."""

    layer: str | None = None
    surface: NumberOrText | None = None
    head: str | None = None
    depth_to_water: str | None = None
    height_of_water: str | None = None
    datum: str | None = None
    error: str | None = None
    unit: str | None = None
    no_data: ListOf[NumberOrText] | None = None

    def check(self) -> None:
        """Refuse two keys for one number, and a depth or a `surface` without the other."""
        super().check()
        self.refuse_two_of("head", "depth_to_water", "height_of_water")
        is_relative = self.depth_to_water or self.height_of_water
        if is_relative and self.surface is None:
            key = "depth_to_water" if self.depth_to_water else "height_of_water"
            raise InvalidKey(key, "needs `surface`: the level that it starts from, or its column")
        if self.surface is not None and not (self.depth or is_relative):
            raise InvalidKey(
                "surface",
                "is where `depth`, `depth_to_water` or `height_of_water` starts; name one too",
            )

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

    def check(self) -> None:
        if not self.heads and not self.outflows:
            raise ValueError("give `heads`, `outflows` or both")
        if self.head_error and not self.heads:
            raise InvalidKey("head_error", "applies to `heads`; name that table too")
