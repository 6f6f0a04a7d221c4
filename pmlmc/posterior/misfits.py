"""This module finds out whether the model can explain the data, and which data are at fault.

If it can, the optimum's chi^2 has about the chi-squared distribution with m degrees of freedom.
Freeing one observation, or one common shift of the heads, then lowers it by about one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from pmlmc.arrays import Floats
from pmlmc.posterior.optimum import Fit, Search

_IMPOSSIBLE_CHANCE = 1e-7  # of so large a chi^2
_IMPOSSIBLE_FALL = 30.0  # in chi^2 from freeing one number, which is as unlikely
_DOUBTFUL_CHANCE = 1e-3
_MOST_CULPRITS = 5
_FEWEST_FOR_A_DATUM = 3


@dataclass(eq=False)
class Unexplained(Exception):
    """The model cannot explain the data. The caller, which knows their names, says so."""

    shift: float  # how far all heads would have to move, if that alone mends it, and otherwise 0
    # What the other data imply for each observation at fault, by its index, the worst first.
    faults: dict[int, float]
    is_complete: bool  # whether the model explains the data without the `faults`


def scores(fit: Fit) -> Floats:
    """Return how many standard deviations each prediction from the other data lies above its own.

    For the linearised model this leave-one-out score is (P (r - G z))_i / sqrt(P_ii), with P the
    inverse of I + G G^T. That is r_i / sqrt(P_ii) only at the exact optimum, and ours is rough.
    """
    precision = np.linalg.inv(fit.jacobian @ fit.jacobian.T + np.eye(len(fit.misfits)))
    return precision @ (fit.misfits - fit.jacobian @ fit.normals) / np.sqrt(np.diag(precision))


def is_explained(chi_square: float, count: int) -> bool:
    """Return whether this chi^2 could arise from `count` observations, however rarely."""
    return count < 1 or bool(chdtrc(count, chi_square) > _IMPOSSIBLE_CHANCE)


def is_doubtful(chi_square: float, count: int) -> bool:
    """Return whether `count` observations would give so large a chi^2 once in a thousand sites."""
    return bool(chdtrc(count, chi_square) < _DOUBTFUL_CHANCE)


def rare_score(count: int, chance: float) -> float:
    """Return the score that the worst of `count` sound observations passes with this chance.

    >>> [round(rare_score(count, 0.05), 1) for count in (1, 12, 30, 500)]
    [2.0, 2.9, 3.1, 3.9]
    """
    return float(-ndtri(chance / 2 / count))


def refuse_unexplained(search: Search, fit: Fit) -> None:
    """Raise `Unexplained` unless the model can explain the data, whose optimum is `fit`.

    Each number that an explanation frees must lower chi^2 beyond chance. A common shift of the
    heads is preferred unless freeing single observations does better by that measure.
    """
    culprits, rest = _free_the_worst(search, fit)
    is_complete = is_explained(rest.chi_square, len(fit.misfits) - len(culprits))
    rival = rest.chi_square + _IMPOSSIBLE_FALL * (len(culprits) - 1) if is_complete else np.inf
    shift = _common_shift(search, rival)
    if shift:
        raise Unexplained(shift, {}, True)
    if culprits or not is_complete:
        culprits = culprits or np.argsort(-abs(scores(fit)))[:_MOST_CULPRITS].tolist()
        faults = {each: rest.predictions[each] for each in culprits}
        raise Unexplained(0.0, faults, is_complete)


def _free_the_worst(search: Search, fit: Fit) -> tuple[list[int], Fit]:
    """Return the observations that chance cannot account for, and the optimum without them.

    A gross error distorts the optimum and so its neighbours' scores. They are therefore freed one
    at a time, and the optimum is sought again after each.
    """
    count = len(fit.misfits)
    culprits = list[int]()
    while len(culprits) < min(_MOST_CULPRITS, count):
        sizes = abs(scores(fit))
        left = count - len(culprits)
        is_usual = sizes.max() < rare_score(count, _DOUBTFUL_CHANCE)
        if is_usual and is_explained(fit.chi_square, left):
            break
        suspects = [*culprits, int(sizes.argmax())]
        freed = search.fit(np.eye(count)[:, suspects])
        if fit.chi_square - freed.chi_square < _IMPOSSIBLE_FALL:
            break
        culprits = suspects
        fit = freed
    return culprits, fit


def _common_shift(search: Search, rival: float) -> float:
    """Return the shift of all heads that explains the data with a chi^2 under `rival`, or 0."""
    data = search.data
    if data.heads < _FEWEST_FOR_A_DATUM:
        return 0.0
    is_head = np.arange(len(data.errors)) < data.heads
    fit = search.fit(is_head[:, None].astype(float))
    if fit.chi_square > rival or not is_explained(fit.chi_square, len(data.errors) - 1):
        return 0.0
    gaps = (fit.predictions - data.measured)[is_head]
    return float(np.average(gaps, weights=data.errors[is_head] ** -2))
