"""The words in which the built-in model's results are given."""

from typing import Any

from pmlmc.estimators.digits import two_digits
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.reporting.wording import Wording, with_unit

_VIEWS = {
    1: "The model is a line, so flows are for each unit of its cross-section.",
    2: "The model is a vertical section, so flows are for each unit of its width.",
    3: "",
}


class DarcyWording(Wording):
    """This wording is a hydrogeologist's for a site, and otherwise the paper's."""

    @classmethod
    def of(cls, study: DarcyStudy) -> "DarcyWording":
        if not study.is_site:
            return cls()
        dimension = study.domain.dimension
        is_plan = study.is_plan_view and study.has_transmissivities
        view = _VIEWS[dimension]
        if is_plan:
            view = "The model is a plan view of a confined aquifer, so k is its transmissivity."
        elif study.is_plan_view:
            view = (
                "The model is a plan view of a confined aquifer. Its boreholes give no thickness, "
                "so if k is a conductivity, flows are for each unit of thickness."
            )
        return cls.of_site(study.settings.units, dimension, is_plan, view)

    def budget_note(self, name: str, estimate: dict[str, Any]) -> str:
        rows = estimate["water_budget"]
        if rows[-1]["mean"] is None:
            return (
                f"The flow at a boundary with a given {self.head} is blank, because this study's "
                f"samples keep no outflows. To fill it in, add an estimate of the {self.head} or "
                "of an outflow."
            )
        total = two_digits(sum(-row["mean"] for row in rows if row["mean"] < 0))
        return (
            f"About {with_unit(total, self.flow_unit)} passes through. The closure is the sum "
            "of all rows: 0, but for rounding and the solver's tolerance. The means come from the "
            f"samples of '{name}', down to level {estimate['levels'][-1]['level']}, so other "
            "estimates may differ a little. Their standard errors leave out the mesh's bias."
        )
