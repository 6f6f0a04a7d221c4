"""What a MODFLOW model's answers and tables say of its runs."""

from typing import Any

from pmlmc.models.modflow.study import ModflowFacts, ModflowStudy
from pmlmc.reporting.answers import Estimates
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording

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


class ModflowWording(Wording):
    """This is a hydrogeologist's wording, with remarks on MODFLOW's runs."""

    unchanged_note = "What MODFLOW gives with the model's own inputs. The mean need not equal it."

    @classmethod
    def of(cls, study: ModflowStudy) -> "ModflowWording":
        view = f"ln K is that of the MODFLOW 6 model '{study.modflow.model}', plus a random field."
        # Its maps are in plan view, but its cells have a thickness.
        return cls.of_site(study.settings.units, 3, False, view)

    def opening(self, estimate: dict[str, Any]) -> str:
        return "" if estimate["modflow_runs"] else "By the stand-in alone, without MODFLOW: "

    def doubts(self, estimate: dict[str, Any]) -> list[str]:
        failed = estimate["failed_runs"]
        return [f"{failed:,} of {estimate['modflow_runs']:,} runs failed"] if failed else []

    def why_unanswered(self, estimate: dict[str, Any]) -> str:
        have_all_failed = estimate["failed_runs"] == estimate["modflow_runs"]
        return "every MODFLOW run failed" if have_all_failed else ""

    def budget_note(self, name: str, estimate: dict[str, Any]) -> str:
        return (
            f"Each row is a MODFLOW package at time {estimate['time']:.10g}, and storage counts as "
            "leaving. The closure is the sum of all rows: 0, but for sampling error and MODFLOW's "
            f"own discrepancy. The means come from the samples of '{name}'."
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
