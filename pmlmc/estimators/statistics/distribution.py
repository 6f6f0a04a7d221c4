"""A scalar's distribution function on the finest level, from all the levels' samples:

    F(x) = mean of [Q_1 + c_1 <= x] + sum over l of mean of g(Q_l + c_l) - g(Q_(l-1) + c_(l-1)),

where g(q) = G((x - q) / width) is a smooth step. The constants c_l take out any drift that
all samples share, and cancel in the sum. Most of the smoothing's bias cancels too, since the base
is sharp.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Slot
from pmlmc.estimators.statistics.kept import Values

_SHAPE_SAMPLES = 2**16  # of the base, which set the knots and the widths
_CHANGE_SAMPLES = 1024  # of each correction, which set its shift
_SCORES = np.linspace(-5, 5, 2001)  # the knots, as normal scores
_STRIDE = 10  # knots from one sum of the smooth part to the next
_BEYOND = np.geomspace(1e-3, 1e3, 150)  # further knots, in ranges of the base
_REACH = 0.4  # in normal scores, to each side of a difference quotient
_WIDEST = 0.5


def smooth_step(distance: Floats, width: Floats | float) -> Floats:
    """G(t) = Phi(t) + t phi(t) / 2 at t = distance / width. Its bias is of order width^4."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.nan_to_num(distance / width, nan=-9.0).clip(-9, 9)
    return ndtr(t) + t * normal_density(t) / 2


def normal_density(score: Floats | float) -> Floats:
    return np.exp(-np.square(score) / 2) / np.sqrt(2 * np.pi)


class Distribution:
    def __init__(self, values: Values, added: list[Slot]) -> None:
        base, self.count = added[0], values.counts[added[0]]
        self.pairs = {
            slot: values.leading(slot, _CHANGE_SAMPLES)
            for slot in values.counts
            if slot.output != "fine"
        }
        self.changes = {
            slot.level: _common_change(pair)
            for slot, pair in self.pairs.items()
            if slot.output != "gap"
        }
        self._finest = added[-1].level
        shape = values.leading(base, _SHAPE_SAMPLES)[0] + self.shift(base.level)
        self._sorted = np.sort(shape[np.isfinite(shape)]) if np.isfinite(shape).any() else _BEYOND
        self._scores = ndtri((np.arange(len(self._sorted)) + 0.5) / len(self._sorted))
        self._has_atoms = len(np.unique(self._sorted)) <= 0.9 * len(self._sorted)
        # The bias then keeps pace with the base's noise, which falls as count ** -1/2.
        self.sharpness = min(self.count**-0.125, _WIDEST)
        self._knots = self._place_knots()
        self._sharp = np.cumsum(self._binned(values, [base], sharply=True))
        steps = self._smooth_part(self._binned(values, added[1:], self._has_atoms))
        # Sorting mends what noise does to a rising function, and never makes it worse.
        self._heights = np.sort(self._sharp + steps).clip(0, 1)

    def shift(self, level: int) -> float:
        """c_l."""
        changes = self.changes.items()
        return sum(d * ((finer <= self._finest) - (finer <= level)) for finer, d in changes)

    def scale(self, x: Floats | float) -> Floats:
        """How far the base's quantile moves for each unit of normal score, about x."""
        inner = max(self._scores[-min(3, len(self._scores))] - _REACH, 0)
        score = np.clip(np.interp(x, self._sorted, self._scores), -inner, inner)
        low, high = (np.interp(score + s, self._scores, self._sorted) for s in (-_REACH, _REACH))
        return (high - low) / (2 * _REACH)

    def width(self, x: Floats | float) -> Floats:
        return self.scale(x) * (0.0 if self._has_atoms else self.sharpness)

    def __call__(self, x: float) -> float:
        return float(np.interp(x, self._knots, self._heights))

    def base_share_below(self, x: float) -> float:
        return float(np.interp(x, self._knots, self._sharp))

    def quantile(self, probability: float) -> float:
        """Infinite where the finite samples do not reach the probability."""
        upper = int(np.searchsorted(self._heights, probability))
        if upper == len(self._heights):
            return np.inf
        if self._has_atoms:
            return float(self._knots[upper])
        near = slice(max(upper - 1, 0), upper + 1)
        return float(np.interp(probability, self._heights[near], self._knots[near]))

    def sparsity(self, probability: float) -> float:
        """1 / density at a quantile. The base's own keeps noisy corrections from shrinking it."""
        score = float(ndtri(probability))
        low, high = (self.quantile(float(ndtr(score + side))) for side in (-_REACH, _REACH))
        of_base = float(self.scale(self.quantile(probability)))
        scale = np.clip(np.nan_to_num((high - low) / (2 * _REACH)), of_base, 2 * of_base)
        return float(scale / normal_density(score))

    def _place_knots(self) -> Floats:
        inner = np.interp(_SCORES, self._scores, self._sorted)
        if self._has_atoms:
            atoms = self._sorted[
                np.searchsorted(self._sorted, inner).clip(max=len(self._sorted) - 1)
            ]
            inner = np.concatenate([atoms, np.nextafter(atoms, -np.inf)])
        low, high = self._sorted[[0, -1]]
        beyond = max(high - low, 1e-12 * abs(high), 1e-300) * _BEYOND
        return np.unique(np.concatenate([low - beyond, inner, high + beyond]))

    def _binned(self, values: Values, slots: list[Slot], sharply: bool) -> Floats:
        """The samples' signed weights, each put on the next knot up or shared between two."""
        size = len(self._knots)
        weights = np.zeros(size + 1)
        for slot in slots:
            counts = np.zeros(size + 1)
            for ends in values.pieces(slot):
                for sign, (level, samples) in zip((1, -1), ends, strict=False):
                    samples = samples[np.isfinite(samples)] + self.shift(level)
                    place = np.interp(samples, self._knots, np.arange(size))
                    below = (np.ceil(place) if sharply else place).astype(int)
                    share = np.zeros(len(place)) if sharply else place - below
                    counts += sign * np.bincount(below, 1 - share, size + 1)
                    counts += sign * np.bincount(below + 1, share, size + 1)
            weights += counts / values.counts[slot]
        return weights[:size]

    def _smooth_part(self, weights: Floats) -> Floats:
        if self._has_atoms:
            return np.cumsum(weights)
        at, used = np.append(self._knots[:-1:_STRIDE], self._knots[-1]), weights != 0
        steps = smooth_step(at[:, None] - self._knots[used], self.width(at)[:, None])
        return np.interp(self._knots, at, steps @ weights[used])


def _common_change(pair: Floats) -> float:
    """What nearly every sample changes by, or more. A median would wreck a thin tail."""
    fine, coarse = pair[:, np.isfinite(pair).all(axis=0)]
    return float(np.clip(0, *np.quantile(fine - coarse, [0.02, 0.98]))) if len(fine) else 0.0
