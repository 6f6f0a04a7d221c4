"""The keys under `units`."""

from typing import Annotated, Any

from pydantic import BeforeValidator

from pmlmc.readers.units import StudyUnits
from pmlmc.study.values import Section


def _unit_name(given: Any) -> str:
    if not isinstance(given, str) or not given.replace(" ", "").isalpha() or len(given) > 20:
        raise ValueError("must be the name of a unit in letters alone, such as m, ft, s or d")
    return given.strip()


UnitName = Annotated[str, BeforeValidator(_unit_name)]


class Units(Section):
    """The `units` block names the units of the study's numbers, to which tables are converted."""

    length: UnitName
    time: UnitName
    coordinates: UnitName | None = None  # where they differ from heads, as km do from m

    @property
    def of_coordinates(self) -> str:
        """Return the unit of the map's coordinates, which by default is `length`."""
        return self.coordinates or self.length

    def for_tables(self) -> StudyUnits:
        """Return the units in the form that the table readers take."""
        return StudyUnits(self.length, self.time, self.coordinates or "")
