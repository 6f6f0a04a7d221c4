"""This module fits the rates at which the corrections fall and the cost grows with the level."""

import math
from typing import Any, NamedTuple

import numpy as np

from pmlmc.estimators.bias import falling_rate
from pmlmc.estimators.terms import finite_or_none

_MOST_NOISE = {"mean": 0.4, "variance": 1.0}  # as a relative error, for a level to count
_ROUNDING = 1e-12  # of the quantity itself
_LEAST_NOISE = 1e-4  # for a model with no randomness
_NEXT_ORDERS = 0.4, 0.1  # the likely sizes of the next two orders in h, in the first step's log2
_MOST_ERROR = 0.5  # beyond this, a rate's 95% interval holds three whole numbers


class Rate(NamedTuple):
    """This is a fitted rate with its standard error, or else the reason why there is none."""

    value: float | None = None
    error: float | None = None
    reason: str = ""


def fitted_rates(levels: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the rates in mean ~ h^alpha, variance ~ h^beta and cost ~ h^-gamma.

    They are fitted to the rows of `describe_levels`, without the first level. If those do not
    determine alpha or beta, it is None, and `note` says why.
    """
    steps = levels[1:]
    alpha = _rate(steps, "mean")
    beta = _rate(steps, "variance")
    reasons = dict.fromkeys(rate.reason for rate in (alpha, beta) if rate.reason)
    return {
        "alpha": alpha.value,
        "beta": beta.value,
        "gamma": finite_or_none(-falling_rate([row["seconds_per_sample"] for row in steps])),
        "alpha_error": alpha.error,
        "beta_error": beta.error,
        "note": "; ".join(reasons) or None,
    }


def _rate(steps: list[dict[str, Any]], column: str) -> Rate:
    """Return the rate at which a column falls, from the steps that stand out of their noise."""
    if len(steps) < 2:
        return Rate(reason="a fit needs three levels")
    clear = []
    for row in steps:
        value = row[column]
        error = row[f"{column}_error"]
        rounding = _ROUNDING * abs(row["plain_mean"] or 0)
        if abs(value or 0) <= (rounding if column == "mean" else rounding**2):
            continue
        if error is not None and error < _MOST_NOISE[column] * abs(value):
            clear.append((row["level"] - steps[0]["level"], value, error / abs(value)))
    if len(clear) < 2:
        return Rate(reason=f"the {column}s are 0 or lost in their noise")
    while len({value > 0 for _, value, _ in clear}) > 1:
        clear.pop(0)
    if len(clear) < 2:
        return Rate(reason="the means change sign")
    rate, error = _fit(clear, is_skewed=column == "variance")
    if error > _MOST_ERROR:
        return Rate(reason=f"the {column}s are too noisy, or follow no one rate")
    return Rate(rate, error)


def _fit(points: list[tuple[int, float, float]], is_skewed: bool) -> tuple[float, float]:
    """Return the r in log2 |y_l| = a - r l + b 2^-l + c 4^-l, and its standard error.

    Each point is an l, a y_l and its relative error, by which it is weighted. b and c are the next
    orders in h, without which precise coarse levels would pass their own slope for the limit. They
    have normal priors. If the points scatter more than their errors allow, the error grows.
    """
    levels, values, noises = np.transpose(points)
    log_variances = np.log1p(np.maximum(noises, _LEAST_NOISE) ** 2)
    logs = np.log(abs(values))
    if is_skewed:  # most sample variances are too small, as log-normal numbers are
        logs += log_variances / 2
    deviations = np.sqrt(log_variances)
    columns = np.column_stack([np.ones(len(levels)), -levels, 0.5**levels, 0.25**levels])
    priors = np.hstack([np.zeros((2, 2)), np.diag(np.reciprocal(_NEXT_ORDERS))])
    design = np.vstack([math.log(2) * columns / deviations[:, None], priors])
    targets = np.append(logs / deviations, [0, 0])
    inverse = np.linalg.pinv(design)
    fitted = inverse @ targets
    misfit = np.sum((design @ fitted - targets) ** 2) / max(len(levels) - 2, 1)
    return float(fitted[1]), math.sqrt(inverse[1] @ inverse[1] * max(misfit, 1))
