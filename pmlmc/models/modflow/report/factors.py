"""The table of each uncertain input's factor, before and after the data."""

from collections.abc import Iterator

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.report.inputs import prior_factors
from pmlmc.models.modflow.uncertain.entry import UncertainEntry
from pmlmc.posterior.predictor import as_rows
from pmlmc.posterior.records import Impact
from pmlmc.reporting.table import Row, Table
from pmlmc.study.field import DEVIATIONS_TO_95

_NOTE = (
    "Each uncertain input's factor, or the error that is added to it, before any bounds. 95% of "
    "draws lie between low and high. For a field, the row is that of a typical cell. The figures "
    "after the data come from the mean and the spread of a small run, and are rough."
)


def factor_tables(model: Modflow, impact: Impact | None) -> dict[str, Table]:
    """Return the table `factors`, if observations or boreholes inform any uncertain input."""
    cells = model.facts.cells
    inputs = model.prepared.uncertain
    if impact and inputs.entries:
        after = impact.field_after[:, cells:]
    elif model.study.measurements and inputs.onto_k(cells).nnz:
        draws = np.vstack([np.log(as_rows(each[:, cells:])) for each in prior_factors(model)])
        after = np.array([draws.mean(axis=0), draws.std(axis=0, ddof=1)])
    else:
        return {}
    rows = [
        {"input": name} | row
        for name, entry in inputs.entries.items()
        for row in _rows(entry, *after[:, inputs.places[name]])
    ]
    return {"factors": Table.of("The inputs before and after the data", _NOTE, rows)}


def _rows(entry: UncertainEntry, means: Floats, deviations: Floats) -> Iterator[Row]:
    """Yield a row for each of an entry's groups, given its draws' means and deviations."""
    settings = entry.settings
    labels = entry.labels()
    middles = means.reshape(len(labels), -1).mean(axis=1)
    spreads = np.sqrt((deviations.reshape(len(labels), -1) ** 2).mean(axis=1))
    for label, middle, spread in zip(labels, middles, spreads, strict=True):
        row: Row = {"part": label or None, "kind": "added" if settings.is_added else "factor"}
        for when, centre, width in ("before", 0, 1), ("after", middle, spread):
            amounts = settings.deviation * (
                centre + DEVIATIONS_TO_95 * width * np.array([-1, 0, 1])
            )
            amounts = amounts if settings.is_added else np.exp(amounts)
            row |= {
                f"{end}_{when}": x
                for end, x in zip(("low", "median", "high"), amounts.tolist(), strict=True)
            }
        yield row
