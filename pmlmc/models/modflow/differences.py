"""What an estimate in a scenario says beside its value, and when that needs a warning."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pmlmc.estimators.digits import percent, two_digits
from pmlmc.estimators.estimate import Estimate
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.questions import label_of, subject_of
from pmlmc.models.modflow.readings import CHANGE, PLAIN, WITHOUT, Reading
from pmlmc.study.requests import describe_place

_CLOSURES = 3  # a difference of fewer than this may be mostly the two runs' own errors
_GIVEN_FLOWS = {"wel", "rch", "maw", "uzf"}  # from which nothing is "taken"
_SOURCES = {
    "riv": "the river",
    "sfr": "the stream",
    "lak": "the lake",
    "drn": "the drains",
    "evt": "evapotranspiration",
    "sto": "storage",
}


def about_the_scenario(model: Modflow, reading: Reading) -> dict[str, Any] | None:
    """Return an estimate's `scenario`: its name, its base runs' values, and its words."""
    scenario = model.prepared.scenario
    if not scenario:
        return None
    facts = model.facts
    unchanged = model.recorder.unchanged
    compared = reading
    if reading.is_difference and reading.over in ("min", "max") and not reading.is_map:
        at_each = [reading._replace(steps=(step,), over="") for step in reading.steps]
        extreme = min if reading.over == "min" else max
        compared = extreme(at_each, key=lambda each: unchanged(each)[0])
    own, without = (compared._replace(signs=signs) for signs in (PLAIN, WITHOUT))
    about: dict[str, Any] = {"name": model.prepared.scenario_name, "with": None, "without": None}
    # A question in the scenario alone may name an output that only that has.
    if not reading.is_map and (reading.kind != "output" or reading.is_difference):
        about["with"] = float(unchanged(own)[0])
        about["without"] = float(unchanged(without)[0])
    time = reading.steps[-1].end
    date = facts.calendar.in_words(time)
    when = f"on {date}" if date else f"at time {time:.13g}"
    about |= {
        "of": label_of(facts, own, ""),
        "subject": subject_of(facts, reading),
        "when": None if reading.over else "" if facts.is_timeless else when,
        "is_change": reading.signs == CHANGE,
        "is_lasting": scenario.settings.is_steady_pumping,
    }
    if reading.kind == "outflow" and reading.signs == CHANGE:
        about["source"] = _source(model.prepared, reading)
    return about


def _source(prepared: PreparedModel, reading: Reading) -> str:
    """Return what to call an outflow's boundaries, as in "the river (upper)", if they give way."""
    accounts = prepared.accounts
    kinds = set(accounts.kinds[accounts.owners[accounts.named(reading.where)]].tolist())
    if kinds & _GIVEN_FLOWS:
        return ""
    names = " and ".join(reading.where)
    noun = _SOURCES.get(kinds.pop(), "") if len(kinds) == 1 else ""
    if not noun:
        return f"the boundary {names}"
    return noun if names in noun else f"{noun} ({names})"


def about_cut_wells(prepared: PreparedModel, shares: list[float]) -> Iterator[str]:
    """Yield a warning for each added well that misses its rate, in these `shares` of samples."""
    assert prepared.scenario
    wells = prepared.scenario.settings.wells
    for well, share, in_base in zip(wells, shares, prepared.base.is_cut, strict=True):
        if share > 1e-9 or in_base:
            also = ", and with the model's own inputs too" if in_base else ""
            yield (
                f"MODFLOW reduces or turns off the added well at {describe_place(well.at)} at some "
                f"time in about {percent(min(max(share, 0), 1), 0.01)} of its runs{also}. Its cell "
                "runs dry or has a fixed head, so the answer is for less water than was asked for."
            )


def about_the_closure(model: Modflow, reading: Reading, estimate: Estimate) -> Iterator[str]:
    """Yield a warning if a difference is so small that MODFLOW's closure may blur it."""
    if not reading.is_difference:
        return
    if estimate.mean is not None:
        size = abs(estimate.mean).max()
    else:
        mean = (estimate.outcomes or {}).get("mean")
        size = np.sqrt(mean**2 + (estimate.variance or 0)) if mean is not None else np.inf
    kind = "flow" if reading.kind == "outflow" else "head"
    if reading.kind == "output":
        kind = model.facts.output_kinds[reading.where[0]]
    closure = model.facts.closure
    cause = f"MODFLOW solves heads only to {closure:g} (OUTER_DVCLOSE)"
    if kind == "flow":
        rows = [model.recorder.steps[step] for step in reading.steps]
        closure = sum(abs(each.base.outflows[rows].sum(axis=1)).max() for each in model.sides)
        cause = f"MODFLOW's water budgets are off by {two_digits(closure)}"
    if kind and size < _CLOSURES * closure:
        yield (
            f"The difference is at most about {two_digits(size)}, and {cause}. So it may be mostly "
            "the solver's own error, which the stated error leaves out. Tighten the closure in the "
            "model's IMS file."
        )
