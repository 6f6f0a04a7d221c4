"""The words and units in which a study's results are given."""

from dataclasses import dataclass

from pmlmc.study.study import Study


@dataclass(frozen=True)
class Wording:
    """A wording holds a report's nouns and units. The default is the paper's, with no units."""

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
    def of(cls, study: Study) -> "Wording":
        """Return a study's wording: a hydrogeologist's for a site, and otherwise the paper's."""
        if not study.is_site:
            return cls(has_own_norms=bool(study.own))
        units = study.settings.units
        dimension = study.domain.dimension
        is_plan = study.is_plan_view
        view = {
            1: "The model is a line, so flows are for each unit of its cross-section.",
            2: "The model is a vertical section, so flows are for each unit of its width.",
            3: "",
        }[dimension]
        if is_plan and study.has_transmissivities:
            view = "The model is a plan view of a confined aquifer, so k is its transmissivity."
        elif is_plan:
            is_plan = False
            view = (
                "The model is a plan view of a confined aquifer. Its boreholes give no thickness, "
                "so if k is a conductivity, flows are for each unit of thickness."
            )
        if study.modflow:  # its maps are in plan view, but its cells have a thickness
            dimension = 3
            is_plan = False
            view = (
                f"ln K is that of the MODFLOW 6 model '{study.modflow.model}', plus a random field."
            )
        words = "head", "transmissivity" if is_plan else "conductivity", view
        if not units:
            return cls(*words)

        def rate(power: int) -> str:
            return f"{units.length}{('', '²', '³')[power - 1]}/{units.time}"

        # A transmissivity includes the thickness, which adds one length to k and to every flow.
        return cls(
            *words,
            head_unit=units.length,
            time_unit=units.time,
            flow_unit=rate(dimension + is_plan),
            conductivity_unit=rate(1 + is_plan),
            inflow_unit=rate(1 + is_plan),
            coordinate_unit=units.of_coordinates,
        )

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

    def unit(self, quantity: str) -> str:
        """Return the unit of the `quantity` of an estimate's JSON file."""
        by_first_word = {
            "pressure": self.head_unit,
            "outflow": self.flow_unit,
            "travel": self.time_unit,
            "effective_conductivity": self.conductivity_unit,
        }
        return by_first_word.get(quantity.split(" ")[0], "")


PAPER = Wording()


def with_unit(number: str, unit: str) -> str:
    return f"{number} {unit}" if unit else number


def axis_label(name: str, unit: str) -> str:
    """Return a name with its unit in brackets, or alone if the unit is empty."""
    return f"{name} ({unit})" if unit else name
