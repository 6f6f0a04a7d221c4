"""An estimate in plain words: the answer, how outcomes vary, and how well it was computed."""

from collections.abc import Iterable
from typing import Any

from pmlmc.estimators.advice import doubts_the_error
from pmlmc.estimators.digits import percent, rounded, told_apart, two_digits
from pmlmc.reporting.wording import PAPER, Wording, squared, with_unit
from pmlmc.study.requests import SPREADS

EstimateJson = dict[str, Any]  # the contents of an estimate's JSON file
Estimates = dict[str, EstimateJson]  # by name
# The kinds of figure, named KIND-ESTIMATE, that the report shows beside the estimate's answer.
FIGURES_OF_AN_ANSWER = (
    "mean",
    "probability",
    "dry",
    "distribution",
    "paths",
    "sensitivity",
    "hydrograph",
)
_MEASURES = {1: ("length", ""), 2: ("area", "²"), 3: ("volume", "³")}  # by the dimension


def in_words(name: str, estimates: Estimates, wording: Wording = PAPER) -> dict[str, Any]:
    """Return the row of the table `answers` for one of a study's estimates."""
    estimate = estimates[name]
    sentences = _answer(estimate, wording), *_destinations(estimate), *_size(estimate, wording)
    row = {
        "estimate": name,
        "answer": " ".join(sentences),
        "spread_of_outcomes": _spread(of_quantity(estimates, estimate["quantity"]), wording),
        "error_of_the_estimate": _error(estimate, wording),
    }
    if "unchanged" in estimate:
        row["unchanged_model"] = _unchanged(estimate, wording)
    if any(each.get("sensitivity") for each in estimates.values()):
        row["total_effects"] = ", ".join(map(_effect, ranked_effects(estimate))) or None
    return row


def ranked_effects(estimate: EstimateJson) -> list[dict[str, Any]]:
    """Return the rows of an estimate's total effects, the largest first, if all are known."""
    rows = estimate.get("sensitivity") or []
    if any(row["total_effect"] is None for row in rows):
        return []
    return sorted(rows, key=lambda row: -row["total_effect"])


def _effect(row: dict[str, Any]) -> str:
    """Return an input's total effect as text, such as "recharge 0.771 ± 0.008"."""
    error = "" if row["error"] is None else f" ± {row['error']:.3f}"
    return f"{row['input']} {row['total_effect']:.3f}{error}"


def of_quantity(estimates: Estimates, quantity: str) -> list[EstimateJson]:
    """Return all the estimates of one quantity, whatever their statistics."""
    return [each for each in estimates.values() if each["quantity"] == quantity]


def best_sampled(estimates: Iterable[EstimateJson]) -> EstimateJson:
    """Return the estimate whose samples show the distribution of their common quantity best."""

    def merit(estimate: EstimateJson) -> tuple[bool, int, int]:
        quantiles = (estimate["outcomes"] or {}).get("quantiles")
        levels = estimate["levels"]
        return bool(quantiles), levels[-1]["level"], levels[0]["samples"]

    return max(estimates, key=merit)


def best_spread(estimates: list[EstimateJson]) -> EstimateJson:
    """Return the estimate from which a report takes the spread of these estimates' quantity.

    So it gives only one. That is the answer itself, where the study asks for the spread.
    """
    for kind in "standard_deviation", "variance":
        asked = [each for each in estimates if each["statistic"] == kind and not each["failure"]]
        if asked:
            return min(asked, key=lambda each: stated_error(each) or 0)
    return best_sampled(estimates)


def standard_deviation(estimates: list[EstimateJson]) -> float | None:
    """Return the one standard deviation that a report gives for these estimates' quantity."""
    return (best_spread(estimates)["outcomes"] or {}).get("standard_deviation")


def is_constant(estimate: EstimateJson) -> bool:
    """Tell whether a scalar varies only by rounding, as a flow that the balance dictates does."""
    outcomes = estimate["outcomes"] or {}
    deviation = outcomes.get("standard_deviation")
    mean = outcomes.get("mean")
    return bool(deviation and mean and deviation < 1e-9 * abs(mean))


def statistic_of(estimate: EstimateJson) -> tuple[str, float]:
    """Return the kind of statistic, and its probability or threshold, or 0 if it has none."""
    given = estimate["statistic"]
    return (given, 0.0) if isinstance(given, str) else next(iter(given.items()))


def is_probability(estimate: EstimateJson) -> bool:
    return "zone" in estimate or statistic_of(estimate)[0] in ("above", "below")


def unit_of_value(estimate: EstimateJson, wording: Wording) -> str | None:
    """Return the unit of an estimate's value and of its errors, if the study has units."""
    unit = wording.unit(estimate["quantity"])
    if estimate["statistic"] == "variance":
        unit = squared(unit)
    return ("probability" if unit and is_probability(estimate) else unit) or None


def event(estimate: EstimateJson, wording: Wording) -> str:
    """Return the event whose probability is estimated, as in "the head is below 32 m"."""
    zone = estimate.get("zone")
    if zone:
        reaches = f"water reaches {' or '.join(zone['destinations'])}"
        if not zone["within"]:
            return reaches
        return with_unit(f"{reaches} within {zone['within']:.10g}", wording.time_unit)
    side, threshold = statistic_of(estimate)
    quantity = estimate["quantity"]
    limit = with_unit(f"{threshold:.10g}", wording.unit(quantity))
    return f"the {wording.noun(quantity)} is {side} {limit}"


def stated_error(estimate: EstimateJson) -> float | None:
    """Return the rmse, or where that is unknown the sampling error."""
    return estimate["rmse"] or estimate["sampling_error"]


def _answer(estimate: EstimateJson, wording: Wording) -> str:
    """Return the sentence that states an estimate with its doubts, or says why there is none."""
    start = wording.opening(estimate)
    if estimate["failure"]:
        kind = "map" if estimate["norm"] else "number"
        return f"{start}There is no {kind} for this: {estimate['failure']}"
    sentence = start + (wording.statement(estimate) or _statement(estimate, wording))
    doubts = _doubts(estimate, wording)
    if doubts:
        sentence += f", but {', and '.join(doubts)} (see the warnings)"
    is_flow = wording.is_site and estimate["quantity"].startswith("outflow")
    if is_flow and (estimate["value"] or 0) < 0:
        sentence += ". A negative outflow is water that enters"
    return f"{sentence}."


def _statement(estimate: EstimateJson, wording: Wording) -> str:
    """Return the clause that states an estimate's value, or says that it is a map."""
    kind, at = statistic_of(estimate)
    noun = wording.noun(estimate["quantity"])
    chance = f"chance that {event(estimate, wording)}"
    if estimate["norm"]:
        return f"A map of the {chance}" if is_probability(estimate) else f"A map of the mean {noun}"
    error = stated_error(estimate) or 0
    if estimate.get("times"):
        return _through_time(estimate, wording)
    if is_probability(estimate):
        return f"The {chance} is {chance_in_words(estimate['value'], error)}"
    if is_constant(estimate) and not wording.doubts(estimate):
        error = 0
    value = estimate["value"]
    unit = unit_of_value(estimate, wording) or ""
    if kind in SPREADS:  # with no fewer digits than the spread of outcomes has
        text = two_digits(value) if error > value / 20 else rounded(value, error)
        amount = "0" if is_constant(estimate) else with_unit(text, unit)
        return f"The {kind.replace('_', ' ')} of the {noun} is {amount}"
    amount = with_unit(rounded(value, error), unit)
    if kind == "mean":
        return f"The mean {noun} is {amount}"
    return (
        f"The {noun} is below {amount} with a chance of {100 * at:.6g}%, "
        f"and above it with a chance of {100 * (1 - at):.6g}%"
    )


def _through_time(estimate: EstimateJson, wording: Wording) -> str:
    """Return the clause that says between which values an estimate at many times lies, and when."""
    kind, at = statistic_of(estimate)
    what = f"{100 * at:.6g}% quantile" if kind == "quantile" else kind.replace("_", " ")
    noun = wording.noun(estimate["quantity"])
    what = f"mean {noun}" if kind == "mean" else f"{what} of the {noun}"
    if is_probability(estimate):
        what = f"chance that {event(estimate, wording)}"
    error = stated_error(estimate) or 0
    known = [n for n, value in enumerate(estimate["values"]) if value is not None]
    ends = []
    for end in min, max:
        index = end(known, key=estimate["values"].__getitem__)
        value = estimate["values"][index]
        amount = with_unit(rounded(value, error), unit_of_value(estimate, wording) or "")
        when = estimate["dates"][index] or f"time {estimate['times'][index]:.10g}"
        ends.append(f"{percent(value, error) if is_probability(estimate) else amount} ({when})")
    if ends[0] == ends[1]:
        return f"The {what} is {ends[0]}"
    return f"The {what} lies between {' and '.join(ends)}"


def chance_in_words(value: float, error: float) -> str:
    """Return a probability in words, as a bound or a rough figure where its error is large.

    >>> chance_in_words(0.1757, 0.0095), chance_in_words(0.375, 0.17), chance_in_words(0, 0.033)
    ('18%', '40%, give or take 17 percentage points', 'below about 7%, as far as the samples tell')
    """
    rarer = min(value, 1 - value)
    if 1 - rarer < 2 * error:
        return "not known: the error spans every chance"
    if rarer < error:
        side, bound = ("below", value + 2 * error) if value < 0.5 else ("above", value - 2 * error)
        return f"{side} about {percent(bound, error)}, as far as the samples tell"
    if rarer < 3 * error:
        return f"{percent(value, error)}, give or take {_points(error)}"
    return percent(value, error)


def _points(error: float) -> str:
    points = two_digits(100 * min(error, 1))
    return "1 percentage point" if points == "1" else f"{points} percentage points"


def _doubts(estimate: EstimateJson, wording: Wording) -> list[str]:
    """Return a clause for each reason not to take an estimate at its word."""
    doubts = []
    if estimate["converged"] is False:
        doubts.append("this has NOT CONVERGED")
    doubts += wording.doubts(estimate)
    if estimate["failed_samples"]:
        doubts.append("some samples found no match to the observations")
    if any(map(doubts_the_error, estimate["warnings"])):
        doubts.append("its error may be underrated")
    return doubts


def _destinations(estimate: EstimateJson) -> list[str]:
    """Return a sentence on where a travel time's paths end, or none for another quantity."""
    rows = sorted(estimate.get("destinations") or [], key=lambda row: -row["share"])
    if not rows:
        return []
    parts = []
    for row in rows:
        place = "never leave" if row["kind"] == "none" else f"end at {row['name']} ({row['kind']})"
        if row["share"] >= 0.005:
            parts.append(f"{row['share']:.0%} {place}")
    errors = [row["error"] for row in rows]
    accuracy = "on the finest level sampled"
    if None not in errors:
        if max(errors) > 0.5:
            return ["Where the paths end is not known, since the levels disagree."]
        points = max(round(100 * max(errors)), 1)
        accuracy = f"to about {points} percentage point{'s' if points > 1 else ''}"
    return [f"Of the paths, {', '.join(parts)}, {accuracy}."]


def _size(estimate: EstimateJson, wording: Wording) -> list[str]:
    """Return a sentence on the mean size of a capture zone, or none for another quantity."""
    zone = estimate.get("zone")
    if not zone or not zone["size"]:
        return []
    measure, power = _MEASURES[zone["dimension"]]
    unit = wording.coordinate_unit and wording.coordinate_unit + power
    error = zone["size_error"]
    size = with_unit(rounded(zone["size"], max(error or 0, zone["size"] / 500)), unit)
    if error and error > 1e-9 * zone["size"]:  # a smaller one is only rounding
        size += f" (give or take {two_digits(error)})"
    share = two_digits(100 * zone["share"])
    return [f"The zone's expected {measure} is {size}, or {share}% of the domain."]


def _unchanged(estimate: EstimateJson, wording: Wording) -> str | None:
    """Say what the model gives as it stands, or for a map how far the mean lies from that."""
    noun = wording.noun(estimate["quantity"])
    unit = wording.unit(estimate["quantity"])
    if estimate.get("times"):
        return wording.beside(estimate) or None
    if not estimate["norm"]:
        # The value is exact, but digits far below its spread would only distract.
        deviation = (estimate["outcomes"] or {}).get("standard_deviation") or 0
        precision = None if is_constant(estimate) else deviation / 50
        amount = with_unit(rounded(estimate["unchanged"], precision), unit)
        return f"The {noun} is {amount}. {wording.beside(estimate)}".strip()
    change = estimate["largest_change"]
    if change is None:
        return None
    size = rounded(abs(change), estimate["worst_node_error"])
    if is_probability(estimate):  # whose error is no head
        size = two_digits(abs(change))
    if size == "0":
        return "Its heads differ from the mean by less than the map's error."
    return (
        f"Its heads differ most from the mean at {_point(estimate['largest_change_at'])}, "
        f"where the mean is {with_unit(size, unit)} {'higher' if change > 0 else 'lower'}."
    )


def _spread(estimates: list[EstimateJson], wording: Wording) -> str | None:
    """Describe how a scalar varies between outcomes, from all the estimates of it."""
    sampled = best_spread(estimates)
    outcomes = sampled["outcomes"] or {}
    unit = wording.unit(sampled["quantity"])
    if is_constant(sampled):
        return "None: every sample gives the same value, but for rounding."
    means = [each for each in estimates if each["statistic"] == "mean" and each["value"]]
    deviation = outcomes.get("standard_deviation")
    quantiles = dict((best_sampled(estimates)["outcomes"] or {}).get("quantiles") or ())
    parts = []
    if deviation is not None:
        best = min(means, key=lambda each: stated_error(each) or 0, default=None)
        value = best["value"] if best else outcomes["mean"]
        error = stated_error(best) if best else None
        mean = with_unit(rounded(value, max(error or 0, deviation / 10)), unit)
        amount = with_unit(two_digits(deviation), unit)
        if outcomes["standard_deviation_error"]:
            amount += f" (give or take {two_digits(outcomes['standard_deviation_error'])})"
        parts.append(f"A standard deviation of {amount} about a mean of {mean}.")
    if 0.05 in quantiles and 0.95 in quantiles:
        precision = (quantiles[0.95] - quantiles[0.05]) / 30
        low, high = (rounded(quantiles[chance], precision) for chance in (0.05, 0.95))
        parts.append(f"About 9 outcomes in 10 lie between {low} and {with_unit(high, unit)}.")
    return " ".join(parts) or None


def _error(estimate: EstimateJson, wording: Wording) -> str | None:
    """Describe how well an estimate was computed, and whether that meets its tolerance."""
    if estimate["failure"]:
        return None
    norm = estimate["norm"]
    unit = unit_of_value(estimate, wording) or ""
    norm_unit = "" if norm == "h1" else unit  # the H1 norm mixes units

    def amount(error: float, unit: str = norm_unit) -> str:
        """Return an error with its unit."""
        return _points(error) if is_probability(estimate) else with_unit(two_digits(error), unit)

    node = estimate.get("worst_node")
    place = "cell" if estimate.get("layer") else "node"
    worst_node = f"the worst {place}, {_point(node)}" if node else f"the worst {place}"
    measure = {
        None: "",
        "l2": " as a root mean square over the domain",
        "h1": " in the H1 norm, a root mean square over the domain that includes the gradient",
        "max": f" at {worst_node}",
    }[norm]
    if estimate.get("times"):
        measure = " (root mean square) at the worst time"
    if wording.has_own_norms and norm in ("l2", "h1"):
        measure = f" in the model's {norm.upper()} norm"
    rmse = estimate["rmse"]
    tolerance = estimate["tolerance"]
    reached = amount(rmse or 0)
    asked = amount(tolerance or 0)
    if rmse and tolerance and rmse > tolerance and two_digits(rmse) == two_digits(tolerance):
        scale, words = (100, "percentage points") if is_probability(estimate) else (1, norm_unit)
        texts = told_apart(scale * rmse, scale * tolerance)
        reached, asked = (with_unit(text, words) for text in texts)
    parts = []
    if rmse is not None:
        parts.append(f"About {reached}{measure or ' (root mean square)'}.")
    elif estimate["sampling_error"] is not None:
        how = f",{measure}" if measure else ""
        sampling = amount(estimate["sampling_error"])
        parts.append(f"About {sampling} from sampling{how}. The bias was not measured.")
    if tolerance:
        verdict = "That meets" if estimate["converged"] else "NOT CONVERGED to"
        parts.append(f"{verdict} the tolerance of {asked}.")
    zone = estimate.get("zone")
    if zone and zone["error"]:
        parts.append(f"Over the zone alone, the error is about {amount(zone['error'])}.")
    worst = estimate.get("worst_node_error")
    if norm != "max" and worst is not None:
        parts.append(f"At {worst_node}, the error is about {amount(worst, unit)}.")
        # Beside a well, a zone's edge is too sharp for any mesh to meet a tolerance at every node.
        if tolerance and worst > tolerance and wording.is_site and not zone:
            parts.append(f"To hold the tolerance at every {place}, give `norm: max`.")
    wells = estimate.get("excluded_wells")
    if parts and wells:
        within = ", ".join(
            with_unit(f"{well['radius']:g}", wording.coordinate_unit) + f" of {_point(well['at'])}"
            for well in wells[:3]
        )
        others = ", or as near to another well," if len(wells) > 3 else ""
        parts.append(
            f"The map does not hold inside a well, so nodes within {within}{others} do not count "
            "as the worst."
        )
    return " ".join(parts) or None


def _point(coordinates: list[float]) -> str:
    return f"[{', '.join(f'{x:.8g}' for x in coordinates)}]"
