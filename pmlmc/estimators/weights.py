"""This module turns weighted samples into the plain terms that the other modules add up.

A weighted mean is a ratio of two multilevel sums, mu = E[w Q] / Z with Z = E[w] (Scheichl, Stuart
and Teckentrup, 2017). To first order, its error is that of the plain mean of

    mu + w (Q - mu) / Z.

So a source that gives the moments of this *linearised* sample lets the sampling error, the steps
between levels and the sample counts be worked out as if there were no weights.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import Term
from pmlmc.estimators.samples import Samples
from pmlmc.sampling.moments import Moments, SampleSummary, with_differences
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import Span
from pmlmc.sampling.source import Source
from pmlmc.sampling.weighted import Weighted

LEAST_EFFECTIVE_SAMPLES = 100  # with fewer, the linearisation is not trusted
_LEAST_IN_A_STEP = 4  # effective samples: a step whose samples all lack weight would pass for 0

# Noise can make a multilevel sum of weights negative, so it is held above this share of its first
# term. It then counts as very few effective samples.
_LEAST_TOTAL = 0.05
# Weights are near 1 where the data are matched. Far smaller ones are cut off, and so seem even.
_LEAST_MEAN = 1e-20


class Weights:
    """This describes the weights of an estimate's samples.

    `raw` has each term's moments as drawn, and `places(level)` the indices in them of the weight
    and of the flag that marks a failed sample.

    total: Z, the multilevel estimate of the mean weight.
    on_the_base: the base level's mean weight, over Z.
    effective_share: (sum of w)^2 / (N sum of w^2) over the N samples of the base level.
    noise: the variance of each term's mean weight, over Z^2.
    effective_samples: 1 / (1 / N + V[Z] / Z^2). It is at most N times the effective share.
    noisiest: the term that lowers `effective_samples` most.
    failed, solved: how many states failed, and how many there are.
    """

    def __init__(self, raw: Samples, places: Callable[[int], tuple[int, int]]) -> None:
        means = {}
        variances = {}
        for term, count in raw.counts.items():
            weight = places(term.level)[0]
            means[term] = float(raw[term].mean[weight])
            variances[term] = float(raw[term].m2[weight]) / count**2
        base = raw.base
        count = raw.counts[base]
        self.total = max(sum(means[term] for term in raw.added), _LEAST_TOTAL * means[base]) or 1.0
        self.on_the_base = means[base] / self.total or 1.0
        square = means[base] ** 2
        self.effective_share = 1 / count
        if means[base] > _LEAST_MEAN:
            self.effective_share = square / (square + variances[base] * count)
        self.noise = {term: variance / self.total**2 for term, variance in variances.items()}
        shares = {term: self.noise[term] for term in raw.added}
        shares[base] = max(shares[base] + 1 / count, 1 / (count * self.effective_share))
        for term, count in raw.counts.items():
            effective = self.effective_share * count
            if term != base and effective < _LEAST_IN_A_STEP:
                shares[term] = _LEAST_IN_A_STEP / effective / LEAST_EFFECTIVE_SAMPLES
        self.effective_samples = 1 / sum(shares.values())
        self.noisiest = max(shares, key=shares.__getitem__)
        self.failed = self.solved = 0
        for term, summary in raw.summaries.items():
            for name in summary.outputs.keys() & {"fine", "coarse"}:
                states = summary.outputs[name]
                self.failed += round(states.mean[places(term.level_of(name))[1]] * states.count)
                self.solved += states.count


class RatioSource(Source):
    """A ratio source gives the moments of linearised samples, for one estimate's spans only."""

    weights: Weights

    def piece(self, piece: Span) -> SampleSummary:
        raise NotImplementedError("a ratio is linearised as a whole, never piece by piece")

    @abstractmethod
    def solution_variance(self, quantity: Quantity) -> Floats:
        """Return the weighted variance of the quantity's values on the finest level."""


class LinearisedSource(RatioSource):
    """This source gives the moments of the linearised states, laid out as the inner model's.

    A level's samples are linearised about the ratio of the sums up to that level, since the whole
    ratio lives on a finer mesh. The terms' means are the steps between those ratios.
    """

    def __init__(self, raw: Samples) -> None:
        super().__init__(raw.source.ensemble)
        assert isinstance(raw.model, Weighted)
        self._model = raw.model
        self._raw = raw
        self.weights = Weights(raw, self._places)
        self._summaries = {
            raw.spans(term)[0]: replace(raw.summaries[term], outputs=outputs)
            for term, outputs in self._linearise()
        }

    def summary(self, span: Span) -> SampleSummary:
        return self._summaries[span]

    def solution_variance(self, quantity: Quantity) -> Floats:
        finest = self._raw.finest
        mean: Floats | float = 0.0
        square: Floats | float = 0.0
        for term in self._raw.added:
            for sign, name in (1, "fine"), (-1, "coarse"):
                moments = self._raw.summaries[term].outputs.get(name)
                if not moments:
                    continue
                level = term.level_of(name)
                layout = self._model.layout(level)
                pairs = len(self._model.model.pairs(level))
                of_pairs = moments.m2[len(moments.mean) :][pairs : 2 * pairs]
                packed = np.concatenate([moments.m2[layout.rooted], of_pairs]) / moments.count
                rooted = quantity.values(level, moments.mean[layout.rooted], finest)
                square += sign * (quantity.variances(level, packed, finest) + rooted**2)
                mean += sign * quantity.values(level, moments.mean[layout.weighted], finest)
        return np.maximum(square / self.weights.total - (mean / self.weights.total) ** 2, 0)

    def _places(self, level: int) -> tuple[int, int]:
        """Return where a state holds its weight, and the flag of a failed sample."""
        layout = self._model.layout(level)
        return layout.weight, layout.failed

    def _linearise(self) -> Iterable[tuple[Term, dict[str, Moments]]]:
        """Yield each term with the moments of its linearised outputs, the base first."""
        raw = self._raw
        whole = self.weights.total
        ratio, total = self._ratio(raw.base, "fine")
        least = _LEAST_TOTAL * total
        yield raw.base, {"fine": self._state(raw.base, "fine", whole)}
        for term in sorted(raw.counts.keys() - {raw.base}):
            is_above = term.level > raw.base.level
            # Plain Monte Carlo also measures steps below its base, which start from no sum.
            below, weight = (ratio, total) if is_above else self._ratio(term, "coarse")
            below = self._model.model.prolongation(term.level) @ below
            change = raw[term].mean
            layout = self._model.layout(term.level)
            weight = max(weight + change[layout.weight], least)
            step = (change[layout.weighted] - below * change[layout.weight]) / weight
            scale = whole if term in raw.added else weight
            outputs = {name: self._state(term, name) for name in term.states}
            outputs["difference"] = self._moments(raw[term], term.level, below + step, scale, step)
            yield term, outputs
            if is_above:
                ratio = below + step
                total = weight

    def _ratio(self, term: Term, state: str) -> tuple[Floats, float]:
        """Return the weighted mean of a term's state, less the origin, and its mean weight."""
        mean = self._raw.higher_moments(term, state).mean
        layout = self._model.layout(term.level_of(state))
        weight = float(mean[layout.weight]) or 1.0
        return mean[layout.weighted] / weight, weight

    def _state(self, term: Term, state: str, scale: float = 0.0) -> Moments:
        """Return the moments of a term's state, linearised about its own weighted mean."""
        level = term.level_of(state)
        ratio, weight = self._ratio(term, state)
        mean = ratio + self._model.origin(level)
        return self._moments(
            self._raw.higher_moments(term, state), level, ratio, scale or weight, mean
        )

    def _moments(
        self, raw: Moments, level: int, centre: Floats, scale: float, mean: Floats
    ) -> Moments:
        """Return the moments of (X - centre Y) / scale, moved to have the given mean.

        X is the part w d of the `raw` output, and Y its weight. The third moment is unknown, and
        the kurtosis is taken to be that of X.
        """
        layout = self._model.layout(level)
        pairs = self._model.model.pairs(level)
        own = raw.m2[layout.weighted]
        of_weight = raw.m2[layout.weight]
        crossed = with_differences((own + of_weight - raw.m2[-len(own) :]) / 2, pairs)
        centres = with_differences(centre, pairs)
        m2 = np.concatenate([own, raw.m2[len(raw.mean) :][: len(pairs)]])
        m2 += centres * (centres * of_weight - 2 * crossed)
        sums = raw.replicate_sums
        sums = (sums[:, layout.weighted] - sums[:, layout.weight, None] * centre) / scale
        if len(sums):
            sums += mean * raw.count / len(sums) - sums.mean(axis=0)
        unknown = np.full(len(mean), np.nan)
        m2 = np.maximum(m2, 0) / scale**2
        m4 = raw.m4[layout.weighted] / np.maximum(own**2, 1e-300) * m2[: len(own)] ** 2
        return Moments(raw.count, with_differences(mean, pairs), m2, unknown, m4, sums)
