"""This module estimates a scalar's distribution function from the samples of all levels:

    F(x) = mean of [Q_1 + c_1 <= x] + sum over l of mean of g(Q_l + c_l) - g(Q_(l-1) + c_(l-1)),

where g(q) = G((x - q) / width) is a smooth step, after Giles, Nagapetyan and Ritter (2015). The
shifts c_l take out any drift that all samples share, and cancel in the sum. Most of the smoothing's
bias cancels too, since the base level's step is sharp.

The knots, the widths and the density come from the base level's many samples. Where a finer level's
outcomes are unlike those, they come from that level's own, and every step is sharp.
"""

import numpy as np
from scipy.special import ndtr, ndtri

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Term
from pmlmc.estimators.statistics.kept import KeptValues

_SHAPE_SAMPLES = 2**16  # at most this many base samples set the knots and the widths
_CHANGE_SAMPLES = 1024  # at most this many samples of a correction set its shift
_SCORES = np.linspace(-5, 5, 2001)  # the knots, as normal scores
_STRIDE = 10  # the smooth part is evaluated at every tenth knot, and interpolated
_BEYOND = np.geomspace(1e-3, 1e3, 150)  # the outer knots' distances, over the samples' range
_SPAN = 0.4  # a difference quotient reaches this far to each side, in normal scores
_LEAST_WEIGHT = 1e-9  # of the largest; a lighter sample's score would be lost in rounding
_WIDEST = 0.5  # the smooth step's greatest width, over the local scale
_UNLIKE = 0.7  # the root mean square change of a sample's normal score, beyond which levels differ
_ROUNDING = 1e-9  # values that differ by a smaller share are equal


def smooth_step(distance: Floats, width: Floats | float) -> Floats:
    """Return G(t) = Phi(t) + t phi(t) / 2 at t = distance / width. Its bias is of order width^4."""
    with np.errstate(divide="ignore", invalid="ignore"):
        t = np.nan_to_num(distance / width, nan=-9.0).clip(-9, 9)
    return ndtr(t) + t * normal_density(t) / 2


def drift(changes: dict[int, float], start: int, end: int) -> float:
    """Return the change from level `start` to level `end`, from the `changes` onto each level."""
    upwards = sum(changes[level] for level in changes if start < level <= end)
    return upwards - sum(changes[level] for level in changes if end < level <= start)


def normal_density(score: Floats | float) -> Floats:
    """Return the standard normal density."""
    return np.exp(-np.square(score) / 2) / np.sqrt(2 * np.pi)


class Distribution:
    """This is the multilevel estimate of a scalar's distribution function. Call it to get F(x).

    F is tabulated at knots that follow the quantiles of the `guide`, and is linear between them.
    The guide is the first of the added terms that the finer ones are like, from a given one on.
    If one is given, no step is smoothed.
    `count` is its effective number of samples.
    """

    def __init__(self, values: KeptValues, guide: Term | None = None) -> None:
        self._values = values
        base, *steps = values.added
        share = values.weights.effective_share if values.weights else 1
        self._base_weight = values.weights.on_the_base if values.weights else 1.0
        self.pairs = {
            term: values.leading(term, _CHANGE_SAMPLES)[0]
            for term in values.counts
            if term.output != "fine"
        }
        self.changes = {
            term.level: _common_change(pair)
            for term, pair in self.pairs.items()
            if term.output != "gap"
        }
        self.finest = values.added[-1].level
        self._follow(base)
        of_base = self._sorted, self._scores
        if guide:
            self._follow(guide)
        for term in steps:
            if term.level > self.guide.level and term.output != "gap" and self._is_unlike(term):
                self._follow(term)
        self.count = max(round(values.counts[self.guide] * share), 1)
        self._has_atoms = len(np.unique(self._sorted)) <= 0.9 * len(self._sorted)
        self._is_sharp = self._has_atoms or bool(guide) or self.guide != base
        # The bias, of order width^4, then falls as fast as the base's sampling error.
        self.relative_width = min(self.count**-0.125, _WIDEST)
        self._knots = self._place_knots(*of_base)
        self._sharp = np.cumsum(self._binned([base], sharply=True))
        smooth = self._smooth_part(self._binned(steps, self._is_sharp))
        # Noise can make F fall in places. Sorting corrects that, and never adds to the error.
        self._heights = np.sort(self._sharp + smooth).clip(0, 1)

    def _follow(self, term: Term) -> None:
        """Make a term the guide: take the distribution's shape from the samples on its level."""
        self.guide = term
        shape, weights = self._values.leading(term, _SHAPE_SAMPLES)[:, 0]
        self._sorted, self._scores = _normal_scores(shape + self.shift(term.level), weights)
        self._finite_share = 1 - weights[np.isinf(shape)].sum() / (weights.sum() or 1)
        self.has_shape = bool(np.isfinite(shape).any())  # without one, its quantiles mean nothing

    def _is_unlike(self, term: Term) -> bool:
        """Tell whether a step moves its samples about as far as the shape's own samples differ."""
        pair = self.pairs[term] + [[self.shift(term.level)], [self.shift(term.level - 1)]]
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        if not (self.has_shape and pair.size):
            return False
        rounding = _ROUNDING * abs(self._sorted).max()
        if np.ptp(self._sorted) <= rounding:
            return self._values.doubts_constants or bool(np.ptp(pair[0]) > rounding)
        fine, coarse = np.interp(pair, self._sorted, self._scores)
        moves = (fine - coarse) * (abs(pair[0] - pair[1]) > rounding)
        return bool(np.mean(moves**2) > _UNLIKE**2)

    def shift(self, level: int) -> float:
        """Return c_l, the drift that nearly all samples share from this level to the finest."""
        return drift(self.changes, level, self.finest)

    def scale(self, x: Floats | float) -> Floats:
        """Return the local scale at x: the slope of the base's quantiles against normal scores."""
        inner = max(self._scores[-min(3, len(self._scores))] - _SPAN, 0)
        score = np.clip(np.interp(x, self._sorted, self._scores), -inner, inner)
        low, high = (np.interp(score + s, self._scores, self._sorted) for s in (-_SPAN, _SPAN))
        return (high - low) / (2 * _SPAN)

    def width(self, x: Floats | float) -> Floats:
        """Return the width of the smooth step at x. It is 0 for a scalar whose values repeat."""
        return self.scale(x) * (0.0 if self._is_sharp else self.relative_width)

    def __call__(self, x: float) -> float:
        return float(np.interp(x, self._knots, self._heights))

    def base_share_below(self, x: float) -> float:
        """Return the fraction of the base level's shifted samples that lie at or below x."""
        return float(np.interp(x, self._knots, self._sharp)) / self._base_weight

    def rarer_share(self, x: float) -> float:
        """Return the share of the guide's samples that lie on the rarer side of x."""
        share = self(x) if self.guide.output != "fine" else self.base_share_below(x)
        return min(share, 1 - share)

    def quantile(self, probability: float) -> float:
        """Return the x with F(x) = probability, or infinity if finite samples never reach it."""
        upper = int(np.searchsorted(self._heights, probability))
        if upper == len(self._heights):
            return np.inf
        if self._has_atoms:
            return float(self._knots[upper])
        near = slice(max(upper - 1, 0), upper + 1)
        return float(np.interp(probability, self._heights[near], self._knots[near]))

    def sparsity(self, probability: float) -> float:
        """Return 1 / density at a quantile, by a difference quotient.

        It is held between one and two times the base level's, so that noisy corrections cannot
        shrink it.
        """
        score = float(ndtri(probability))
        low, high = (self.quantile(float(ndtr(score + side))) for side in (-_SPAN, _SPAN))
        of_base = float(self.scale(self.quantile(probability)))
        if 0 < self._finite_share < 1:  # the scale is that of the finite samples alone
            among_finite = min(probability / self._finite_share, 1 - 1 / (self.count + 1))
            density = self._finite_share * normal_density(ndtri(among_finite))
            of_base *= float(normal_density(score) / density)
        scale = np.clip(np.nan_to_num((high - low) / (2 * _SPAN)), of_base, 2 * of_base)
        return float(scale / normal_density(score))

    def secant_sparsity(self, probability: float, error: float) -> float:
        """Return the steeper slope of the quantiles, over two errors of F to either side.

        That needs no density (Woodruff, 1952), so it also holds beside a gap in the outcomes.
        """
        ends = np.clip(
            probability + np.array([-2, 2]) * error, probability / 2, (1 + probability) / 2
        )
        middle = self.quantile(probability)
        slopes = [(self.quantile(end) - middle) / (end - probability) for end in ends]
        return max(filter(np.isfinite, slopes), default=0.0)

    def _place_knots(self, samples: Floats, scores: Floats) -> Floats:
        """Return the sorted points at which F is tabulated, among the base's samples and beyond.

        Where steps are sharp, each value that a correction takes is a knot too.
        """
        inner = np.interp(_SCORES, scores, samples)
        if self._is_sharp:
            atoms = [samples[np.searchsorted(samples, inner).clip(max=len(samples) - 1)]]
            atoms += [pair[0] + self.shift(term.level) for term, pair in self.pairs.items()]
            samples = np.concatenate([*atoms, samples[[0, -1]]])
            samples = samples[np.isfinite(samples)]
            inner = np.concatenate([samples, np.nextafter(samples, -np.inf)])
        low = samples.min()
        high = samples.max()
        beyond = max(high - low, 1e-12 * abs(high), 1e-300) * _BEYOND
        return np.unique(np.concatenate([low - beyond, inner, high + beyond]))

    def _binned(self, summed: list[Term], sharply: bool) -> Floats:
        """Return the terms' signed sample weights, gathered on the knots.

        With `sharply` a sample goes to the next knot up. Otherwise the two nearest knots share it.
        """
        size = len(self._knots)
        weights = np.zeros(size + 1)
        for term in summed:
            counts = np.zeros(size + 1)
            for ends in self._values.pieces(term):
                for sign, name, (samples, own) in zip((1, -1), term.states, ends, strict=False):
                    finite = np.isfinite(samples)
                    samples = samples[finite] + self.shift(term.level_of(name))
                    own = own[finite]
                    place = np.interp(samples, self._knots, np.arange(size))
                    if sharply:
                        place = np.ceil(place)
                    below = place.astype(int)
                    share = place - below
                    counts += sign * np.bincount(below, own * (1 - share), size + 1)
                    counts += sign * np.bincount(below + 1, own * share, size + 1)
            weights += counts / self._values.counts[term]
        return weights[:size]

    def _smooth_part(self, weights: Floats) -> Floats:
        """Return the corrections' contribution to F at each knot, from their binned weights."""
        if self._is_sharp:
            return np.cumsum(weights)
        is_beyond = (self._knots < self._sorted[0]) | (self._knots > self._sorted[-1])
        at = np.union1d(self._knots[::_STRIDE], self._knots[is_beyond])
        used = weights != 0
        steps = smooth_step(at[:, None] - self._knots[used], self.width(at)[:, None])
        return np.interp(self._knots, at, steps @ weights[used])


def _normal_scores(samples: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Return the finite samples that carry weight, sorted, and the normal score of each."""
    counted = np.isfinite(samples) & (weights > _LEAST_WEIGHT * weights.max())
    samples = samples[counted]
    weights = weights[counted]
    if not counted.any():
        samples = _BEYOND
        weights = np.ones(len(_BEYOND))
    order = np.argsort(samples)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return samples[order], ndtri(below / weights.sum())


def _common_change(pair: Floats) -> float:
    """Return the drift from coarse to fine that 98% of the samples reach, or 0 if signs differ.

    `pair` has shape (2, samples), fine first. Shifting by the median would distort a thin tail.
    """
    fine, coarse = pair[:, np.isfinite(pair).all(axis=0)]
    return float(np.clip(0, *np.quantile(fine - coarse, [0.02, 0.98]))) if len(fine) else 0.0
