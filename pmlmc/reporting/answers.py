"""An estimate in plain words: the answer, how outcomes vary, and how well it was computed."""

import math
from collections.abc import Iterable
from typing import Any

Estimate = dict[str, Any]  # as in its JSON file

_NOUNS = {
    "effective_conductivity": "effective conductivity",
    "log_effective_conductivity": "logarithm of the effective conductivity",
}


def in_words(name: str, estimates: dict[str, Estimate]) -> dict[str, Any]:
    estimate = estimates[name]
    fellows = [each for each in estimates.values() if each["quantity"] == estimate["quantity"]]
    return {
        "estimate": name,
        "answer": _answer(estimate),
        "spread_of_outcomes": _spread(fellows),
        "error_of_the_estimate": _error(estimate),
    }


def best_sampled(estimates: Iterable[Estimate]) -> Estimate:
    """Of one quantity. Its outcomes speak for all, so that a page gives one spread for each."""

    def worth(estimate: Estimate) -> tuple[bool, int, int]:
        has_quantiles, finest = (
            (estimate["outcomes"] or {}).get("quantiles"),
            estimate["levels"][-1],
        )
        return bool(has_quantiles), finest["level"], estimate["levels"][0]["samples"]

    return max(estimates, key=worth)


def noun(estimate: Estimate) -> str:
    return _NOUNS.get(estimate["quantity"], str(estimate["quantity"]))


def statistic_of(estimate: Estimate) -> tuple[str, float]:
    given = estimate["statistic"]
    return ("mean", 0.0) if given == "mean" else next(iter(given.items()))


def event(estimate: Estimate) -> str:
    side, threshold = statistic_of(estimate)
    return f"the {noun(estimate)} is {side} {threshold:.10g}"


def rounded(value: float, error: float | None) -> str:
    """To the second digit of its error.

    >>> rounded(199.4512, 0.43), rounded(8.34031e-3, 4e-5), rounded(1.23456e8, 2e6)
    ('199.45', '0.008340', '1.235e+08')
    """
    if not error or not value:
        return f"{value:.6g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    text = f"{value:#.{min(max(digits, 1), 10)}g}".replace(".e", "e").removesuffix(".")
    return f"{float(text):,.0f}" if 10 <= abs(value) < 1e6 and "e" in text else text


def _two_digits(value: float) -> str:
    return rounded(value, value) if 100 <= value < 1e6 else f"{value:.2g}"


def _answer(estimate: Estimate) -> str:
    (kind, at), what = statistic_of(estimate), noun(estimate)
    value, error = estimate["value"], estimate["rmse"] or estimate["sampling_error"]
    if estimate["norm"]:
        shown = f"the mean {what}" if kind == "mean" else f"the chance that {event(estimate)}"
        return f"A map of {shown}."
    if value is None:
        return f"There is no number for this: {estimate['warnings'][0]}"
    if kind == "mean":
        return f"The mean {what} is {rounded(value, error)}."
    if kind == "quantile":
        return (
            f"The {what} is below {rounded(value, error)} with a chance of {100 * at:.6g}%, "
            f"and above it with a chance of {100 * (1 - at):.6g}%."
        )
    if error and min(value, 1 - value) < error:
        side, bound = ("below", value + 2 * error) if value < 0.5 else ("above", value - 2 * error)
        limit = f"{side} about {rounded(100 * bound, 100 * error)}%"
        return f"The chance that {event(estimate)} is {limit}. The samples cannot tell more."
    return f"The chance that {event(estimate)} is {rounded(100 * value, error and 100 * error)}%."


def _spread(estimates: list[Estimate]) -> str | None:
    outcomes = best_sampled(estimates)["outcomes"] or {}
    means = [each["value"] for each in estimates if each["statistic"] == "mean"]
    deviation, quantiles = outcomes.get("standard_deviation"), dict(outcomes.get("quantiles") or ())
    parts = []
    if deviation is not None:
        mean = rounded(next(filter(None, means), outcomes["mean"]), deviation / 10)
        parts.append(f"A standard deviation of {_two_digits(deviation)} about a mean of {mean}.")
    if 0.05 in quantiles and 0.95 in quantiles:
        blur = (quantiles[0.95] - quantiles[0.05]) / 10
        low, high = (rounded(quantiles[chance], blur) for chance in (0.05, 0.95))
        parts.append(f"About 9 outcomes in 10 lie between {low} and {high}.")
    return " ".join(parts) or None


def _error(estimate: Estimate) -> str | None:
    is_chance = statistic_of(estimate)[0] in ("above", "below")

    def amount(error: float) -> str:
        if not is_chance:
            return _two_digits(error)
        points = _two_digits(100 * error)
        return f"{points} percentage point{'s' * (points != '1')}"

    where = f", in the {estimate['norm'].upper()} norm" if estimate["norm"] else ""
    parts = []
    if estimate["rmse"] is not None:
        parts.append(f"About {amount(estimate['rmse'])} (root mean square{where}).")
    elif estimate["sampling_error"] is not None:
        parts.append(f"About {amount(estimate['sampling_error'])} from sampling{where}.")
        parts.append("The bias was not measured.")
    if tolerance := estimate["tolerance"]:
        verdict = "That meets" if estimate["converged"] else "NOT CONVERGED to"
        parts.append(f"{verdict} the tolerance of {amount(tolerance)}.")
    return " ".join(parts) or None
