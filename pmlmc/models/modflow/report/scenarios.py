"""A scenario's answers, in words that can go into a consent."""

import re
from collections.abc import Iterator
from typing import Any

from pmlmc.estimators.digits import rounded
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import period_starts
from pmlmc.reporting.answers import (
    EstimateJson,
    Estimates,
    chance_in_words,
    is_probability,
    stated_error,
    statistic_of,
)
from pmlmc.reporting.table import Table
from pmlmc.reporting.tables import answers_table
from pmlmc.reporting.wording import Wording, with_unit
from pmlmc.study.requests import SPREADS, describe_place

TAKEN = "flow taken from"  # starts the name of a fall in an outflow

_OPPOSITES = {"above": "below", "below": "above", "lowest": "highest", "highest": "lowest"}
_MOST_WELLS = 5  # that are described


def as_taken(estimate: EstimateJson) -> EstimateJson:
    """Return a fall in an outflow as the water that is taken, and any other estimate as it is."""
    about = estimate.get("scenario") or {}
    own = estimate["unchanged_values"] or [estimate["unchanged"]] if about.get("source") else [0]
    if sum(own) >= 0:
        return estimate
    kind, at = statistic_of(estimate)
    subject = f"{TAKEN} {about['source']}"
    label = estimate["quantity"].replace(f"change in {about['subject']}", subject, 1)
    shown = {
        "quantity": re.sub("^(lowest|highest)", lambda word: _OPPOSITES[word[0]], label),
        "scenario": about | {"subject": subject, "is_change": False},
        "unchanged": _negated(estimate["unchanged"]),
        "unchanged_values": _negated(estimate["unchanged_values"]),
        "bands": [band and _negated(band[::-1]) for band in estimate["bands"] or ()],
    }
    if is_probability(estimate):
        shown["statistic"] = {_OPPOSITES[kind]: _negated(at)}
    elif kind not in SPREADS:
        shown |= {key: _negated(estimate[key]) for key in ("value", "values")}
        shown["statistic"] = {kind: round(1 - at, 12)} if kind == "quantile" else kind
    outcomes = estimate["outcomes"]
    if outcomes:
        quantiles = [[round(1 - p, 12), -x] for p, x in reversed(outcomes.get("quantiles") or ())]
        shown["outcomes"] = outcomes | {"mean": _negated(outcomes["mean"]), "quantiles": quantiles}
    return estimate | shown


def _negated(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_negated, value))
    return None if value is None else 0 - value


def scenario_statement(estimate: EstimateJson, wording: Wording) -> str:
    """Return the clause that states a scalar at one time in a scenario, or "" for anything else."""
    about = estimate.get("scenario")
    if not about or about["when"] is None or estimate["value"] is None:
        return ""
    kind, at = statistic_of(estimate)
    name = about["name"]
    value = estimate["value"]
    error = stated_error(estimate) or 0
    unit = wording.unit(estimate["quantity"])
    noun = wording.noun(about["subject"])
    when = about["when"]
    if is_probability(estimate):
        chance = chance_in_words(value, error)
        verb = f"is {kind}"
        if noun.startswith(("drawdown", TAKEN)) and kind == "above":
            verb = "passes"
            when = re.sub("^(on|at)", "by", when) if about["is_lasting"] else when
        noun = f"change in the {noun}" if about["is_change"] else noun
        event = f"the {noun} {verb} {with_unit(f'{at:.10g}', unit)} {when}".strip()
        if chance.endswith("%") and " " not in chance:
            article = "an" if re.match(r"8|1[18]\D", chance) else "a"
            return f"With {name}, there is {article} {chance} chance that {event}"
        return f"With {name}, the chance that {event} is {chance}"
    if kind != "mean":
        return ""
    if noun.startswith(TAKEN):
        amount = with_unit(rounded(value, error), unit)
        return f"On average, {name} takes {amount} from {about['source']} {when}".strip()
    if about["is_change"]:
        amount = with_unit(rounded(abs(value), error), unit)
        verb = "lowers" if value < 0 else "raises"
        return f"On average, {name} {verb} the {noun} by {amount} {when}".strip()
    return (
        f"With {name}, the mean {noun} {when}".strip()
        + f" is {with_unit(rounded(value, error), unit)}"
    )


def beside_the_model(estimate: EstimateJson, wording: Wording) -> str:
    """Say what the model gives with its own inputs, without a scenario and with it."""
    about = estimate.get("scenario")
    if not about or about["with"] is None:
        return ""
    unit = wording.unit(about["of"])
    gap = abs(about["with"] - about["without"]) / 200
    without, own = (
        with_unit(rounded(about[key], gap or None), unit) for key in ("without", "with")
    )
    noun = wording.noun(about["of"])
    return f"Without {about['name']} the {noun} is {without}, and with it {own}."


def scenario_tables(estimates: Estimates, wording: Wording) -> dict[str, Table]:
    """Return the table that puts each scenario beside the model, if any estimate has one."""
    answers = {row["estimate"]: row["answer"] for row in answers_table(estimates, wording).rows}
    rows = [
        {"scenario": about["name"], "estimate": name, "answer": answers[name]}
        | {
            "of": wording.noun(about["of"]),
            "without_it": about["without"],
            "with_it": about["with"],
        }
        | {"unit": wording.unit(about["of"]) or None}
        for name, estimate in estimates.items()
        for about in filter(None, [estimate["scenario"]])
    ]
    note = (
        "Beside each answer stands what MODFLOW gives with the model's own inputs, without the "
        "scenario and with it. A highest or lowest difference is compared at its own time."
    )
    rows.sort(key=lambda row: str(row["scenario"]))
    return {"scenarios": Table.of("Scenarios", note, rows)} if rows else {}


def scenario_descriptions(study: ModflowStudy, wording: Wording) -> Iterator[tuple[str, str]]:
    """Yield a topic and a statement for each scenario, which says what it changes and when."""
    facts = study.modflow
    starts = period_starts(facts.periods)
    for name, given in study.settings.scenarios.items():
        parts = [
            f"a well at {describe_place(well.at)} in layer {well.layer} has a rate of "
            + with_unit(_in_turn(well.rate), wording.flow_unit)
            for well in given.wells[:_MOST_WELLS]
        ]
        if given.wells[_MOST_WELLS:]:
            parts.append(f"{len(given.wells) - _MOST_WELLS:,} more wells are added")
        parts += [f"`{key}` is multiplied by {_in_turn(x)}" for key, x in given.scale.items()]
        own = facts.scenarios[name]
        first, last = (facts.calendar.described(starts[n]) for n in (own.first, own.stop))
        sentences = [f"The simulation in {given.simulation} runs in the model's place."]
        if parts:
            sentences.append(f"From time {first} to {last}, {', and '.join(parts)}.")
        yield f"Scenario {name}", " ".join(sentences if given.simulation else sentences[1:])


def _in_turn(values: tuple[float, ...]) -> str:
    return ", ".join(f"{each:,g}" for each in values) + (" in turn" if values[1:] else "")
