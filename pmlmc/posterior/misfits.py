"""This module finds out whether the model can explain the data, and which data are at fault.

If it can, the optimum's chi^2 has about the chi-squared distribution with m degrees of freedom.
Freeing one observation, or one common shift of the heads, then lowers it by about one.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, ndtri

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.posterior.optimum import Fit, Search

_IMPOSSIBLE_CHANCE = 1e-7  # of so large a chi^2
_IMPOSSIBLE_FALL = 30.0  # in chi^2 from freeing one number, which is as unlikely
_DOUBTFUL_CHANCE = 1e-3
_MOST_CULPRITS = 5
_FEWEST_FOR_A_DATUM = 3


class Fault(NamedTuple):
    """A fault is an observation, by its index, and the value that the other data imply for it."""

    observation: int
    implied: float


class Unexplained(PmlmcError):
    """The model cannot explain the data. Callers that know the data's names should say more.

    shift: how far all heads would have to move, if that alone mends it, and otherwise 0.
    faults: the observations at fault, the worst first.
    is_complete: whether the model explains the data without the `faults`.
    """

    def __init__(self, shift: float, faults: list[Fault], is_complete: bool) -> None:
        super().__init__("the model cannot explain the observations")
        self.shift = shift
        self.faults = faults
        self.is_complete = is_complete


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


def doubtful_score(count: int) -> float:
    """Return the score that one of `count` observations would pass once in a thousand sites."""
    return float(-ndtri(_DOUBTFUL_CHANCE / 2 / count))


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
        raise Unexplained(shift, [], True)
    if culprits or not is_complete:
        culprits = culprits or np.argsort(-abs(scores(fit)))[:_MOST_CULPRITS].tolist()
        faults = [Fault(each, float(rest.predictions[each])) for each in culprits]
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
        if sizes.max() < doubtful_score(count) and is_explained(fit.chi_square, left):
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
    heads = data.share_a_datum
    if len(heads) < _FEWEST_FOR_A_DATUM:
        return 0.0
    fit = search.fit(1.0 * np.isin(np.arange(len(data.errors)), heads)[:, None])
    if fit.chi_square > rival or not is_explained(fit.chi_square, len(data.errors) - 1):
        return 0.0
    gaps = (fit.predictions - data.measured)[heads]
    return float(np.average(gaps, weights=data.errors[heads] ** -2))
