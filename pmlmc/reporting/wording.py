"""The words and units in which a study's results are given."""

import re
from dataclasses import dataclass
from typing import Any, ClassVar, Self

from pmlmc.study.units import Units


@dataclass(frozen=True)
class Wording:
    """A wording holds a report's nouns and units. The default is the paper's, with no units.

    A kind of model may subclass it, to add remarks of its own.
    """

    unchanged_note: ClassVar[str] = ""  # explains an answer's row on the unchanged model
    head: str = "pressure"
    conductivity: str = "conductivity"
    view: str = ""  # a sentence that says how the mesh is understood
    head_unit: str = ""
    time_unit: str = ""
    flow_unit: str = ""
    conductivity_unit: str = ""
    inflow_unit: str = ""
    coordinate_unit: str = ""
    has_own_norms: bool = False  # an own model's norms need not be averages over a domain

    @property
    def is_site(self) -> bool:
        return self.head == "head"

    @classmethod
    def of_site(cls, units: Units | None, dimension: int, is_plan: bool, view: str) -> Self:
        """Return a hydrogeologist's wording. With `is_plan`, k is a transmissivity."""
        words = "head", "transmissivity" if is_plan else "conductivity", view
        if not units:
            return cls(*words)

        def rate(power: int) -> str:
            return f"{units.length}{('', '²', '³')[power - 1]}/{units.time}"

        # A transmissivity includes the thickness, which adds one length to k and to every flow.
        thickness = 1 if is_plan else 0
        return cls(
            *words,
            head_unit=units.length,
            time_unit=units.time,
            flow_unit=rate(dimension + thickness),
            conductivity_unit=rate(1 + thickness),
            inflow_unit=rate(1 + thickness),
            coordinate_unit=units.of_coordinates,
        )

    def opening(self, estimate: dict[str, Any]) -> str:
        """Return any words that must come before an estimate's answer."""
        return ""

    def doubts(self, estimate: dict[str, Any]) -> list[str]:
        """Return a clause for each of the kind's own reasons to doubt an estimate."""
        return []

    def as_shown(self, estimate: dict[str, Any]) -> dict[str, Any]:
        """Return an estimate as sentences and charts give it, perhaps with the opposite sign."""
        return estimate

    def statement(self, estimate: dict[str, Any]) -> str:
        """Return the clause that states an estimate's value, if the usual one will not do."""
        return ""

    def beside(self, estimate: dict[str, Any]) -> str:
        """Return any sentence to add to what the unchanged model gives."""
        return ""

    def why_unanswered(self, estimate: dict[str, Any]) -> str:
        """Return why an estimate's lack of an answer fails the whole run, or "" if it does not."""
        return ""

    def budget_note(self, name: str, estimate: dict[str, Any]) -> str:
        """Return what to say of the water budget that comes from this named estimate."""
        return ""

    def noun(self, quantity: str) -> str:
        """Return what to call the `quantity` of an estimate's JSON file.

        >>> Wording(head="head").noun("pressure at [3, 4]")
        'head at [3, 4]'
        """
        if quantity == "effective_conductivity":
            return f"effective {self.conductivity}"
        if quantity == "log_effective_conductivity":
            unit = f" in {self.conductivity_unit}" if self.conductivity_unit else ""
            return f"logarithm of the effective {self.conductivity}{unit}"
        is_head = quantity.startswith("pressure")
        return quantity.replace("pressure", self.head, 1) if is_head else quantity

    def short_noun(self, quantity: str) -> str:
        """Return the noun without its place and its time.

        >>> Wording(head="head").short_noun("pressure at [3, 4] in layer 2 at time 5")
        'head'
        """
        return re.split(r" (?:at|in layer|due to|with|averaged over) ", self.noun(quantity))[0]

    def unit(self, quantity: str) -> str:
        """Return the unit of the `quantity` of an estimate's JSON file."""
        by_first_word = {
            "pressure": self.head_unit,
            "drawdown": self.head_unit,
            "capture": self.head_unit and "probability",
            "outflow": self.flow_unit,
            "travel": self.time_unit,
            "effective_conductivity": self.conductivity_unit,
        }
        return by_first_word.get(quantity.split(" ")[0], "")


PAPER = Wording()


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number


def squared(unit: str) -> str:
    """Return a unit's square.

    >>> squared("m"), squared("m³/d"), squared("")
    ('m²', '(m³/d)²', '')
    """
    return f"({unit})²" if "/" in unit else unit and f"{unit}²"


def axis_label(name: str, unit: str) -> str:
    """Return a name with its unit in brackets, or alone if the unit is empty."""
    return f"{name} ({unit})" if unit else name
