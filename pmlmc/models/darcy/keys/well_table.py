"""The keys under `flow.wells`, where that names a table."""

from typing import Annotated

from pydantic import BeforeValidator

from pmlmc.study.measurements import NumberOrText, TableSettings
from pmlmc.study.values import InvalidKey, ListOf, one_of


class WellTableSettings(TableSettings):
    """These are the keys that name a table of wells and say how to read it."""

    surface: NumberOrText | None = None
    name: str | None = None
    rate: str | None = None
    radius: str | None = None
    diameter: str | None = None
    positive: Annotated[str, BeforeValidator(one_of("pumping", "injection"))] | None = None
    unit: str | None = None
    no_data: ListOf[NumberOrText] | None = None

    def check(self) -> None:
        """Refuse both a radius and a diameter, and `surface` without `depth`."""
        super().check()
        self.refuse_two_of("radius", "diameter")
        if self.surface is not None and not self.depth:
            raise InvalidKey("surface", "is where `depth` starts; name that column too")
