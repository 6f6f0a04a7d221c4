"""Converting a table's numbers to a study's units, or refusing a unit by its name."""

from collections import Counter
from itertools import product

from pmlmc.errors import PmlmcError
from pmlmc.readers.table.columns import COORDINATES, Table
from pmlmc.readers.table.grid import Row
from pmlmc.readers.table.stated_units import StatedUnits
from pmlmc.readers.units import (
    CONDUCTIVITY,
    LENGTH,
    NO_UNITS,
    TIME,
    TRANSMISSIVITY,
    StudyUnits,
    Unit,
    ratio,
)

_HEIGHTS = "z", "depth", "surface", "thickness", "head"
# If one of these columns is converted, the other cannot be taken to be in the study's unit.
_PARTNERS = [
    ("x", "y"),
    ("y", "x"),
    ("x", "radius"),
    ("error", "conductivity"),
    ("error", "head"),
    *product(("x", *_HEIGHTS), _HEIGHTS),
]


class Conversion(StatedUnits):
    """Converts the numbers in a table's records, but for the roles that are `unitless`.

    The numbers go to the units `expected`, or if that is None to those that suit the table best.
    Where no unit is expected, the table's own stands, and must then be the same throughout.
    k itself is left for the caller to multiply by its `factor`.
    """

    def __init__(self, table: Table, unitless: list[str], expected: StudyUnits | None) -> None:
        if table.keys.layer and table.keys.layer == table.keys.z:
            unitless = [*unitless, "z"]
        wanted = {role: column for role, column in table.wanted.items() if role not in unitless}
        super().__init__(table, wanted, is_needed=any(expected or NO_UNITS))
        self._counts = {
            role: Counter(self._stated(role, row) for row, _ in table.records) for role in wanted
        }
        self.expected = self._best_suited() if expected is None else expected
        self._factors = {
            (role, unit): self._factor(role, unit)
            for role, counts in self._counts.items()
            for unit in counts
            if unit
        }
        self._refuse_mixed_units()
        self._refuse_silent_partners()
        self._note_changes()
        for row, numbers in table.records:
            for role in numbers.keys() - {"conductivity"}:  # which may be a logarithm
                numbers[role] *= self.factor(role, row)

    @property
    def units(self) -> dict[str, Unit]:
        """Return the unit of each role after conversion, if the table states one that is known."""
        targets = {role: self._target(role, unit) for role, unit in self._factors}
        return {role: unit for role, unit in targets.items() if unit.dimension}

    def factor(self, role: str, row: Row) -> float:
        """Return what to multiply a row's number by. A head's error is in its unit by default."""
        unit = self._stated(role, row) if role in self._wanted else None
        if unit:
            return self._factors[role, unit]
        return self.factor("head", row) if role == "error" and "head" in self._wanted else 1.0

    def _note_changes(self) -> None:
        """Note the columns that are converted, and a k or a rate that states no unit."""
        changes = [
            f"'{self._table.heading(role)}' from {unit} to {self._target(role, unit)}"
            for (role, unit), factor in self._factors.items()
            if factor != 1
        ]
        if changes:
            self._table.note(f"converted {', '.join(changes)}")
        measured = self._measured
        if self.expected.time and self._has_time(measured) and None in self._counts[measured]:
            self._table.note(
                f"found no unit for '{self._table.heading(measured)}', so took it to be in "
                f"{self.expected.length} and {self.expected.time}; if it is not, give `unit`"
            )

    def _target(self, role: str, unit: Unit) -> Unit:
        """Return the unit to which a role's numbers in `unit` go."""
        length, time, coordinates = self.expected
        if not self._has_time(role):
            word = (coordinates or length) if role in COORDINATES else length
            return Unit.named(word) if word else unit._replace(factor=1.0)
        if not length and not time:
            return unit._replace(factor=1.0)
        is_squared = (unit.part(LENGTH), 2) in unit.powers  # with a time that is not known
        power = 2 if unit.dimension == TRANSMISSIVITY or is_squared else 1
        if role == "rate":
            power = self._table.length_power
        return Unit.of((length or unit.part(LENGTH) or "m", power), (time or unit.part(TIME), 1))

    def _factor(self, role: str, unit: Unit) -> float:
        """Return the factor for a role's numbers in `unit`, or refuse that unit."""
        target = self._target(role, unit)
        factor = ratio(unit, target)
        if factor is not None:
            return factor
        subject = f"the unit '{unit}' of '{self._table.heading(role)}'"
        if role == "rate":
            raise self._refusal(role, f"{subject} cannot be converted to this model's {target}")
        if unit.suits(self._has_time(role)):
            raise PmlmcError(
                f"{self._table.path}: {subject} cannot be converted to the study's '{target}'; "
                "under `units`, give a length such as m or ft, and a time such as s, d or yr"
            )
        kind = "conductivity or transmissivity" if self._has_time(role) else "length"
        raise self._refusal(role, f"{subject} is no known unit of {kind}")

    def _refuse_mixed_units(self) -> None:
        """Refuse numbers that must share a unit, and would still differ in it."""
        coordinates = list(COORDINATES)
        levels = [self._measured, "error"]
        if "depth" in self._wanted:
            coordinates.append("surface")
        if self._table.keys.block().keys() & {"depth_to_water", "height_of_water"}:
            levels.append("surface")
        for roles in coordinates, levels, ["conductivity", "thickness"]:
            found = {
                (role, self._target(role, unit))
                for role, unit in self._factors
                if role in roles and (unit.powers or len(self._counts[role]) > 1)
            }
            names = {unit.name for _, unit in found}
            if "thickness" in roles:
                names = {unit.part(LENGTH) for _, unit in found}
            if len(names) < 2:
                continue
            listed = self._table.listed(*sorted({self._wanted[role] for role, _ in found}))
            units = ", ".join(sorted({unit.name for _, unit in found}))
            advice = "add `units` to the study (or --units to a fit), and they are converted"
            if {unit.dimension for _, unit in found} >= {CONDUCTIVITY, TRANSMISSIVITY}:
                advice = "give either conductivities or transmissivities"
            raise PmlmcError(
                f"{self._table.path}: the numbers under {listed} differ in their units ({units}); "
                f"{advice}"
            )

    def _refuse_silent_partners(self) -> None:
        """Refuse a column with no unit beside a converted one that it would share a unit with."""
        for (role, unit), factor in self._factors.items():
            others = [second for first, second in _PARTNERS if first == role]
            if role == "conductivity" and unit.part(LENGTH) != self.expected.length:
                others.append("thickness")
            for other in others:
                if factor != unit.factor and None in self._counts.get(other, ()):
                    problem = (
                        f"'{self._table.heading(role)}' is in {unit}, which is not the study's "
                        f"unit, and '{self._table.heading(other)}' could be in either"
                    )
                    raise self._refusal(other, problem)

    def _best_suited(self) -> StudyUnits:
        """Return the units of a study that would suit the table, or none if k states no unit.

        Heads are in metres or feet, so centimetres a second become metres a second.
        """
        k = self._commonest("conductivity")
        if not k or not k.suits(of_k=True):
            return NO_UNITS
        first = self._commonest(next(iter(self._wanted)))
        coordinates = first.name if first and first.dimension == LENGTH else ""
        length = next((n for n in (k.part(LENGTH), coordinates) if n in ("m", "ft")), "m")
        if self._wanted.keys() & set(COORDINATES) != {"x", "y"}:  # only a plan view may have two
            length = coordinates or length
        return StudyUnits(length, k.part(TIME), "" if coordinates == length else coordinates)

    def _commonest(self, role: str) -> Unit | None:
        """Return the unit that most rows state for a role, or None if most state none."""
        return self._counts[role].most_common(1)[0][0]
