"""What a MODFLOW model's answers and tables say of its runs."""

import re
from dataclasses import dataclass, replace
from typing import Any

from pmlmc.models.modflow.report.scenarios import (
    TAKEN,
    as_taken,
    beside_the_model,
    scenario_statement,
)
from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording

_BEFORE_THE_NAME = re.compile("^(lowest |highest |time-averaged )?(change in )?")
_OF_RUNS = (
    "modflow_runs",
    "retried_runs",
    "failed_runs",
    "failure_bias",
    "scout_runs",
    "failed_scouts",
    "sensitivity_runs",
    "failed_sensitivity_runs",
)


@dataclass(frozen=True)
class ModflowWording(Wording):
    """This is a hydrogeologist's wording, with remarks on MODFLOW's runs and on scenarios."""

    unchanged_note = "What MODFLOW gives with the model's own inputs. The mean need not equal it."
    output_kinds: tuple[tuple[str, str], ...] = ()

    @classmethod
    def of(cls, study: ModflowStudy) -> "ModflowWording":
        view = f"ln K is that of the MODFLOW 6 model '{study.modflow.model}', plus a random field."
        # Its maps are in plan view, but its cells have a thickness.
        wording = cls.of_site(study.settings.units, 3, False, view)
        return replace(wording, output_kinds=tuple(study.modflow.output_kinds.items()))

    def noun(self, quantity: str) -> str:
        name = _BEFORE_THE_NAME.sub("", quantity)
        return quantity.removesuffix(name) + super().noun(name)

    def unit(self, quantity: str) -> str:
        name = _BEFORE_THE_NAME.sub("", quantity)
        for output, kind in sorted(self.output_kinds, key=lambda each: -len(each[0])):
            if name.startswith(f"output {output}"):
                return {"head": self.head_unit, "flow": self.flow_unit}.get(kind, "")
        return self.flow_unit if name.startswith(TAKEN) else super().unit(name)

    def as_shown(self, estimate: dict[str, Any]) -> dict[str, Any]:
        return as_taken(estimate)

    def statement(self, estimate: dict[str, Any]) -> str:
        return scenario_statement(estimate, self)

    def beside(self, estimate: dict[str, Any]) -> str:
        return beside_the_model(estimate, self)

    def opening(self, estimate: dict[str, Any]) -> str:
        return "" if estimate["modflow_runs"] else "By the stand-in alone, without MODFLOW: "

    def doubts(self, estimate: dict[str, Any]) -> list[str]:
        failed = estimate["failed_runs"]
        return [f"{failed:,} of {estimate['modflow_runs']:,} runs failed"] if failed else []

    def why_unanswered(self, estimate: dict[str, Any]) -> str:
        have_all_failed = estimate["failed_runs"] == estimate["modflow_runs"]
        return "every MODFLOW run failed" if have_all_failed else ""

    def budget_note(self, name: str, estimate: dict[str, Any]) -> str:
        date = f" ({estimate['date']})" if estimate.get("date") else ""
        return (
            f"Each row is a MODFLOW package at time {estimate['time']:.10g}{date}, and storage "
            "counts as leaving. The closure is the sum of all rows: 0, but for sampling error and "
            f"MODFLOW's own discrepancy. The means come from the samples of '{name}'."
        )


def runs_table(facts: ModflowFacts, estimates: Estimates) -> Table:
    """Return how many MODFLOW runs and stand-in samples each estimate used, and what failed."""
    rows = [
        {
            "estimate": name,
            "stand_in_samples": sum(row["samples"] for row in each["levels"] if row["level"] == 1),
            **{key: each.get(key) for key in _OF_RUNS},
        }
        for name, each in estimates.items()
    ]
    note = (
        f"MODFLOW {facts.version} ran the model '{facts.model}', of {facts.cells:,} active cells. "
        "A fast stand-in (level 1) gives most of each answer, and MODFLOW's runs (level 2) correct "
        "it, so the statistics are MODFLOW's own. Scouts are further runs on extreme fields, which "
        "only check the error. Estimates share their runs where they can."
    )
    return Table.of("MODFLOW runs", note, rows)
