"""One page that holds a study's results and needs no network."""

import base64
from dataclasses import replace
from importlib.resources import files
from typing import Any

import jinja2
import yaml

from pmlmc.reporting.answers import FIGURES_OF_AN_ANSWER
from pmlmc.reporting.table import Table, shown
from pmlmc.reporting.wording import Wording
from pmlmc.study.study import Study

_MOST_EIGENVALUES = 5
_MOST_REALISATIONS = 10
_MOST_TIMES = 30

# Columns whose own names could be taken for a range of outcomes, or the other way round.
_HEADINGS = {
    "estimates": {
        "lower_95": "95% interval of the estimate: from",
        "upper_95": "to",
        "variance": "variance of outcomes",
        "rmse": "rmse of the estimate",
        "standard_deviation": "standard deviation of outcomes",
        "unit": "unit of the value",
        "unchanged": "quantity in the unchanged model",
    },
    "observations": {
        "mean_before": "before: mean",
        "standard_deviation_before": "standard deviation",
        "mean_after": "after: mean",
        "standard_deviation_after": "standard deviation",
        "misfit": "misfit, in errors",
    },
    "water-budget": {
        "mean": "mean outflow",
        "standard_deviation": "standard deviation of outcomes",
        "standard_error": "standard error of the mean",
    },
}


def report_page(
    study: Study,
    wording: Wording,
    tables: dict[str, Table],
    pictures: dict[str, tuple[str, bytes]],
    warnings: list[str],
    provenance: dict[str, Any],
) -> str:
    """Return a study's report as HTML. `pictures` holds a title and PNG data for each name."""
    text = files(__package__).joinpath("report.html.jinja").read_text("utf-8")
    template = jinja2.Template(text, autoescape=True, trim_blocks=True, lstrip_blocks=True)
    if study.is_site and "estimates" in tables:
        tables = tables | {"estimates": _for_a_site(tables["estimates"], wording)}
    return template.render(
        study=study,
        wording=wording,
        tables=tables,
        pictures={
            name: (title, base64.b64encode(png).decode()) for name, (title, png) in pictures.items()
        },
        warnings=warnings,
        attached={
            name: [
                f"{kind}-{name}" for kind in FIGURES_OF_AN_ANSWER if f"{kind}-{name}" in pictures
            ]
            for name in study.settings.estimates
        },
        headings=_HEADINGS,
        provenance=yaml.safe_dump(provenance, sort_keys=False, allow_unicode=True),
        most_rows={
            "eigenvalues": _MOST_EIGENVALUES,
            "realisations": _MOST_REALISATIONS,
            "times": _MOST_TIMES,
        },
        shown=shown,
    )


def _for_a_site(estimates: Table, wording: Wording) -> Table:
    """Return the table of estimates in a site's words, with each unit beside its numbers."""
    columns = "estimate", "quantity", "statistic", "value", "lower_95", "upper_95", "rmse", "unit"
    outcomes = "unchanged", "standard_deviation", "unit_of_outcomes"
    rows = [row | {"quantity": wording.noun(row["quantity"])} for row in estimates.rows]
    return replace(estimates, columns=[*columns, "converged", *outcomes], rows=rows)
