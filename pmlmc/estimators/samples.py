"""This module gathers the samples of an estimate's terms, and says what they show."""

import math
from dataclasses import dataclass
from functools import reduce
from operator import add

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.estimators.methods import (
    METHODS,
    Counts,
    Request,
    Term,
    added_terms,
    all_spans,
    scout_span,
    term_spans,
    with_count,
)
from pmlmc.sampling.chunks import next_count
from pmlmc.sampling.moments import Moments
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import REPLICATES, Span
from pmlmc.sampling.source import Source


@dataclass(eq=False)
class Samples:
    """These are the moments of each term's samples, as measured, with no allowance for the unseen.

    Making one draws or reads the samples in `counts`. The terms in `added`, from `base` to `last`,
    make the estimate, and any others only measure its bias. Where a method takes an `output`, that
    is another output of a term's samples, in place of the term's own.
    """

    source: Source
    quantity: Quantity
    request: Request
    counts: Counts
    effective_share = 1.0  # what a sample is worth, which uneven weights lower

    def __post_init__(self) -> None:
        self.model = self.source.ensemble.model
        self.method = METHODS[self.request.method]
        spans = all_spans(self.request, self.counts)
        self.source.require(spans)
        self.drawn = {span: self.source.summary(span) for span in spans}
        self.seconds = sum(summary.seconds for summary in self.drawn.values())
        self.summaries = {
            term: reduce(add, (self.drawn[span] for span in self.spans(term)))
            for term in self.counts
        }
        self.added = added_terms(self.request, self.counts)
        self.base = self.added[0]
        self.last = self.added[-1]
        self.finest = self.last.level
        self._from_scramblings: dict[tuple[Term, ...], Floats] = {}  # copies share this

    def __getitem__(self, term: Term) -> Moments:
        """Return a term's moments over all its samples. For variances, use `higher_moments`."""
        return self.summaries[term].outputs[term.output]

    def spans(self, term: Term) -> list[Span]:
        """Return the spans of a term's samples. Only a `detail` may have more than one."""
        return term_spans(self.request, self.counts, term)

    def higher_moments(self, term: Term, output: str = "") -> Moments:
        """Return a term's moments over the samples that measure its variance."""
        return self.summaries[term].higher_moments[output or term.output]

    def variance(self, term: Term, output: str = "") -> float:
        """Return the variance of a single sample of a term, in the quantity's norm."""
        covariance = self.higher_moments(term, output).covariance
        return max(self.quantity.variance(term.level_of(output), covariance), 0.0)  # or NaN

    def kurtosis(self, term: Term, output: str = "") -> float:
        """Return the kurtosis of a term's samples, pooled over the nodes."""
        moments = self.higher_moments(term, output)
        reader = self.quantity.reader(term.level, term.level)
        squares = (reader @ moments.m2[: len(moments.m4)] ** 2).sum()
        return moments.count * (reader @ moments.m4).sum() / squares if squares else math.nan

    def effective_count(self, term: Term) -> float:
        """Return how many samples without weights would be worth as much as a term's."""
        return self.counts[term] * self.effective_share

    def multiplied(self, term: Term, factor: int) -> Counts:
        """Return the counts, with a term's multiplied and rounded up to an allowed one."""
        count = next_count(self.request.sampling, factor * self.counts[term] - 1)
        return with_count(self.counts, term, count)

    def sample_seconds(self, term: Term) -> float:
        """Return the predicted seconds of one more sample. A `gap` adds only its coarse solve."""
        series = term_spans(self.request, {term: 1}, term)[0].series
        saved = self.model.seconds(series._replace(coupled=False)) if term.output == "gap" else 0
        return self.model.seconds(series) - saved

    def effort(self, term: Term, variance: float) -> float:
        """Return sqrt(V C) for a term. The cost goes as their sum squared (Giles, 2015)."""
        return math.sqrt(variance * self.sample_seconds(term))

    def scouted_variance(self, term: Term, output: str = "") -> float:
        """Return the variance of a term that its scouts show, or 0 if its samples show as much.

        The scouts are a few of M fair samples, so their squared deviations over M are a lower
        bound. If the samples have not met such outcomes, their chance may be up to 1 in N.
        """
        if term.level != self.request.scouted_level:
            return 0.0
        runs = self.higher_moments(term, output)
        scouts = self.drawn[scout_span(term.level)].outputs[output or term.output]
        packed = scouts.m2 + scouts.count * (scouts.means - runs.means) ** 2
        squares = self.quantity.variance(term.level, packed)
        if squares / self.model.scout_candidates > self.variance(term, output):
            return squares / min(self.model.scout_candidates, scouts.count * runs.count)
        return 0.0

    def measured_covariances(self, summed: list[Term]) -> dict[int, Floats]:
        """Return the packed covariance of the sum of these terms' means, for each level.

        Levels are independent, but a level's `detail` and `gap` share samples. They add up to the
        `difference`, so twice their covariance is V[difference] - V[detail] - V[gap].
        """
        covariances = {}
        for level in sorted({term.level for term in summed}):
            own = tuple(sorted(term for term in summed if term.level == level))
            if self.request.sampling == "sobol":
                covariances[level] = self._covariance_from_scramblings(own)
                continue
            parts = [self.higher_moments(term).covariance / self[term].count for term in own]
            if len(own) == 2:
                shared = self.summaries[own[1]].higher_moments
                both, detail, gap = (shared[n].covariance for n in ("difference", "detail", "gap"))
                parts.append((both - detail - gap) / self[own[0]].count)
            covariances[level] = np.sum(parts, axis=0)
        return covariances

    @np.errstate(invalid="ignore")  # infinite values leave it unknown
    def _covariance_from_scramblings(self, summed: tuple[Term, ...]) -> Floats:
        """Return the packed covariance of one level's summed means, from the Sobol' scramblings."""
        if summed not in self._from_scramblings:
            parts = [self[term].replicate_sums * REPLICATES / self[term].count for term in summed]
            means = np.sum(parts, axis=0)
            first, second = self.quantity.model.pairs(summed[0].level).T
            packed = [
                np.var(x, axis=0, ddof=1) for x in (means, means[:, first] - means[:, second])
            ]
            self._from_scramblings[summed] = np.concatenate(packed) / REPLICATES
        return self._from_scramblings[summed]
