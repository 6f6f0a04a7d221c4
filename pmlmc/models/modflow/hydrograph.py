"""An estimate at many times, gathered from one estimate at each."""

import re
from dataclasses import replace
from typing import Any, cast

from pmlmc.estimators.estimate import Estimate
from pmlmc.models.modflow.differences import about_the_scenario
from pmlmc.models.modflow.estimate import ModflowEstimate
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.questions import label_of
from pmlmc.models.modflow.readings import Reading

_OF_ONE_TIME = (
    "value",
    "confidence_interval",
    "variance",
    "outcomes",
    "unchanged",
    "dry_probability",
)
_NORMAL_95 = 1.645
_LARGEST = "modflow_runs", "retried_runs", "failed_runs", "cpu_seconds"


def hydrograph(model: Modflow, reading: Reading, estimates: list[Estimate]) -> ModflowEstimate:
    """Return the estimate at all of a reading's steps. Its errors are those of the worst time.

    `estimates` are for the last of those steps. Before them, a scenario has changed nothing.
    """
    own = cast(list[ModflowEstimate], estimates)
    worst = max(own, key=lambda each: (each.converged is False, each.rmse or 0))
    times = [step.end for step in reading.steps]
    earlier = len(times) - len(own)
    has_failed = all(each.failure for each in own)
    scenario = about_the_scenario(model, reading._replace(steps=reading.steps[-1:]))
    gathered: dict[str, Any] = dict.fromkeys(_OF_ONE_TIME) | {
        key: max((getattr(each, key) for each in own), key=lambda x: x or 0) for key in _LARGEST
    }
    return replace(
        worst,
        **gathered,
        quantity=label_of(model.facts, reading, model.prepared.scenario_name),
        failure=worst.failure if has_failed else None,
        scenario=scenario,
        times=times,
        dates=list(map(model.facts.calendar.in_figures, times)),
        values=[_of_nothing(worst.statistic)] * earlier + [each.value for each in own],
        errors=[*[0.0] * earlier, *(each.rmse for each in own)],
        bands=[*[[0.0, 0.0]] * earlier, *map(_band, own)],
        unchanged_values=[0.0] * earlier + [cast(float, each.unchanged) for each in own],
        warnings=_warnings(model, own),
    )


def _of_nothing(statistic: str | dict[str, float]) -> float | None:
    """Return a statistic of a quantity that is always 0."""
    given = {} if isinstance(statistic, str) else statistic
    return float(given.get("above", 0) < 0 or given.get("below", 0) > 0)


def _band(estimate: Estimate) -> list[float] | None:
    """Return the outcomes' 5% and 95% quantiles, or if too few show them, a normal law's."""
    outcomes = estimate.outcomes or {}
    quantiles = dict(outcomes.get("quantiles") or ())
    if {0.05, 0.95} <= quantiles.keys():
        return [quantiles[0.05], quantiles[0.95]]
    mean, deviation = outcomes.get("mean"), outcomes.get("standard_deviation")
    if mean is None or deviation is None:
        return None
    return [mean - _NORMAL_95 * deviation, mean + _NORMAL_95 * deviation]


def _warnings(model: Modflow, estimates: list[ModflowEstimate]) -> list[str]:
    """Return each kind of warning once, as it is at its first time. Kinds differ in their words."""
    by_kind: dict[str, list[tuple[float, str]]] = {}
    for each in estimates:
        for text in filter(None, [*each.warnings, each.failure]):
            kind = re.sub(r"[\d.,e+-]*\d", "", text) if estimates[1:] else text
            by_kind.setdefault(kind, []).append((each.time, text))
    warnings = []
    for found in by_kind.values():
        time, text = found[0]
        if len(found) < len(estimates) or any(other != text for _, other in found):
            others = f", and the like at {len(found) - 1:,} later ones" if found[1:] else ""
            text += f" That is at time {model.facts.calendar.described(time)}{others}."
        warnings.append(text)
    return warnings
