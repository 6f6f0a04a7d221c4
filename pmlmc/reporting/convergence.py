"""The tables of how estimates converge with the level."""

from pmlmc.reporting.answers import Estimates, unit_of_value
from pmlmc.reporting.table import Table
from pmlmc.reporting.wording import Wording


def convergence_tables(estimates: Estimates, wording: Wording) -> dict[str, Table]:
    """Return the tables `diagnostics` and `rates`, by name."""
    levels = []
    rates = []
    for name, estimate in estimates.items():
        unit = unit_of_value(estimate, wording)
        levels += [{"estimate": name, **level, "unit": unit} for level in estimate["levels"]]
        rates.append({"estimate": name, **estimate["rates"]})
    tables = {}
    note = (
        "Mean, variance (in the mean's unit squared) and cost of each level's term. The plain ones "
        "are the quantity's own. Kurtosis above 100 makes a variance doubtful. Consistency above 1 "
        "means that two levels disagree on the mean they share."
    )
    tables["diagnostics"] = Table.of("Levels", note, levels)
    note = (
        "The corrections' mean falls as h^alpha, their variance as h^beta, and cost grows as "
        "h^-gamma. The errors are standard errors. An alpha or a beta that the levels do not "
        "determine is blank. Gamma comes from measured times, and is only a rough guide."
    )
    tables["rates"] = Table.of("Fitted rates", note, rates)
    return tables
