"""The table of estimates that have a value at each of many times."""

from pmlmc.reporting.answers import Estimates, unit_of_value
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording

_NOTE = (
    "Each estimate's value at each of its times, with its root mean square error. About 9 outcomes "
    "in 10 lie between the two quantiles, which are rough: with few samples they are those of a "
    "normal distribution. The page shows the first rows."
)


def time_tables(estimates: Estimates, wording: Wording) -> dict[str, Table]:
    """Return the table `times`, if any estimate is at many."""
    rows = []
    for name, estimate in estimates.items():
        unit = unit_of_value(estimate, wording)
        keys = "times", "dates", "values", "errors", "bands", "unchanged_values"
        columns = (estimate.get(key) or () for key in keys)
        for time, date, value, error, band, unchanged in zip(*columns, strict=True):
            low, high = band or (None, None)
            rows.append(
                {"estimate": name, "time": time, "date": date, "value": value, "error": error}
                | {"unit": unit, "outcomes_5": low, "outcomes_95": high, "unchanged": unchanged}
            )
    return {"times": Table.of("Estimates through time", _NOTE, rows)} if rows else {}
