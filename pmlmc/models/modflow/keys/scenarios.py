"""The keys of an entry under `scenarios`."""

from typing import Annotated

from pydantic import BeforeValidator

from pmlmc import limits
from pmlmc.study.times import TimeRange
from pmlmc.study.values import Amount, InvalidKey, ListOf, Point, Section, whole, within

ADDED_WELLS = "added-wells"  # the name of their package

_Factor = Annotated[float, BeforeValidator(within(0, 1e8))]


class AddedWell(Section):
    """An added well has a place, a layer, and its rates, which are negative where it pumps."""

    at: Point
    layer: Annotated[int, BeforeValidator(whole(1, 10**6))] = 1
    rate: ListOf[Amount]

    def check(self) -> None:
        if len(self.at) != 2:
            raise InvalidKey("at", "give the place as [x, y], and its `layer` beside it")
        if not self.rate:
            raise InvalidKey("rate", "is empty; give a rate, which is negative for pumping")


class ScenarioSettings(TimeRange):
    """A scenario is the model with added wells or scaled inputs, or another simulation."""

    wells: ListOf[AddedWell] = ()
    scale: dict[str, ListOf[_Factor]] = {}  # noqa: RUF012 (pydantic copies defaults)
    simulation: str | None = None

    @property
    def is_steady_pumping(self) -> bool:
        """Tell whether the scenario only pumps, at rates that stay, so that its effect grows."""
        is_steady = all(min(well.rate) == max(well.rate) <= 0 for well in self.wells)
        return is_steady and self.to is None and not (self.simulation or self.scale)

    def check(self) -> None:
        if not (self.wells or self.scale):
            if not self.simulation:
                raise ValueError("changes nothing; give `wells`, `scale` or `simulation`")
            for key in self.given("from", "to"):
                raise InvalidKey(key, "applies to `wells` and `scale`; a simulation is taken whole")
        if len(self.wells) > limits.WELLS:
            raise InvalidKey(
                "wells", f"are more than {limits.WELLS:,}; give a `simulation` instead"
            )
        if not all(self.scale.values()):
            raise InvalidKey("scale", "has an empty list; give a factor")
