"""This module adds samples and levels in rounds until the error meets a tolerance.

The algorithm is that of Giles (2008 and 2015). A round's decision depends on the samples so far and
on nothing else, so a run can be replayed from the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pmlmc.estimators.allocation import (
    allocate,
    is_cheaper_to_stay,
    is_finer_base_cheaper,
    model_seconds,
)
from pmlmc.estimators.budget import Account
from pmlmc.estimators.control_variate import (
    is_stand_in_a_loss,
    needs_more_runs,
    runs_alone,
)
from pmlmc.estimators.extrapolation import bias_of, extrapolated
from pmlmc.estimators.methods import METHODS, Counts, Request, Term, given_counts, with_count
from pmlmc.estimators.pilot import pilot_counts, with_another_level, with_enough_events
from pmlmc.estimators.statistics import least_base_count, terms_of
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.weights import LEAST_EFFECTIVE_SAMPLES
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import REPLICATES, Series
from pmlmc.sampling.source import Source

_BIAS_SHARE = math.sqrt(0.5)  # the biases may take this share of the tolerance
_MOST_VARIANCE = 0.75  # of the squared tolerance, which leaves room for an underrated bias
_MOST_SMOOTHING = 0.25  # the smoothing bias may take this share of the tolerance
_SEARCH_SAMPLES = 2**17  # the limits while all samples are equal
_SEARCH_SECONDS = 60.0
_TAIL_SAMPLES = 4096  # the limits while a heavy tail may be unseen
_TAIL_SECONDS = 1.0
_CLEAR_TAIL = 1.5  # a factor on a term's variance
_BLIND_SAMPLES = 512  # fewer may show no sign of a heavy tail
_FIRST_GROWTH = 4
_SLOW_PILOT_SECONDS = 2.0
_LITTLE_NOISE = 0.25  # of the tolerance
_UNREACHABLE_BIAS = 0.97  # a bias above this share of the tolerance cannot be made up for
_UNREACHABLE_BUDGET = 0.1  # the share of the budget to spend when all of it is too little


@dataclass(frozen=True)
class Outcome:
    """An outcome is the state of a run after one round: its terms, and the counts it wants next."""

    terms: Terms
    wanted: Counts | None = None  # the counts that the tolerance needs, if the budget forbids them
    following: Counts | None = None  # the next round's counts, or None after the last round
    forecast: Counts | None = None  # the final counts, as far as this round can tell
    discarded_seconds: float = 0.0  # CPU time of the samples that an adaptive method has dropped
    account: Account | None = None  # what the run has spent of its budget


def rounds(source: Source, quantity: Quantity, request: Request) -> Iterator[Outcome]:
    """Run to the request's tolerance, and yield the outcome of each round.

    The last outcome has no `following`. The requests in a `group` are run together, on the same
    counts. Given counts make one round.
    """
    if not request.tolerance:
        yield Outcome(terms_of(source, quantity, request, given_counts(request)))
        return
    model = source.ensemble.model
    group = request.group or (request,)
    account = Account(model, request)
    counts = _merged([pilot_counts(model, each, account) for each in group])
    is_adaptive = METHODS[request.method].is_adaptive
    spent = dict[Series, float]()
    while True:
        account.draw(counts)
        sums = [terms_of(source, quantity, each, counts) for each in group]
        if is_adaptive:
            sums = list(map(extrapolated, sums))
        outcomes = [_Round(each, account).decide() for each in sums]
        proposals = [each.following or counts for each in outcomes]
        merged = _merged(proposals, is_adaptive)
        # Each of a group may afford its own counts, though they cannot afford them all.
        choices = (each for each in (merged, *proposals) if each != counts)
        following = next(filter(account.affords, choices), counts)
        goals = [(each.statistic, each.tolerance) for each in group]
        own = outcomes[goals.index((request.statistic, request.tolerance))]
        in_use = {span.series: summary.seconds for span, summary in own.terms.drawn.items()}
        if is_adaptive:
            spent |= in_use
        yield replace(
            own,
            account=account,
            following=None if following == counts else following,
            forecast=_merged([each.forecast or counts for each in outcomes], is_adaptive),
            discarded_seconds=sum(spent[series] for series in spent if series not in in_use),
        )
        if following == counts:
            return
        counts = following


def _merged(proposals: list[Counts], is_adaptive: bool = False) -> Counts:
    """Return each term's largest count in any proposal. Only the finest base level is kept.

    For an adaptive method, the steps up to that level go too.
    """
    base = max(term for counts in proposals for term in counts if term.output == "fine")
    merged: Counts = {}
    for counts in proposals:
        for term, count in counts.items():
            is_replaced = term.level <= base.level if is_adaptive else term.output == "fine"
            if term == base or not is_replaced:
                merged[term] = max(count, merged.get(term, 0))
    return merged


class _Round:
    """A round decides from the samples so far which counts to draw next."""

    def __init__(self, terms: Terms, account: Account) -> None:
        assert terms.request.tolerance
        self.account = account
        self.terms = terms
        self.request = terms.request
        self.tolerance = terms.request.tolerance
        self.model = terms.model
        self.bias = bias_of(terms)
        self.deepest = max(terms.counts).level
        self.trial_budget = _UNREACHABLE_BUDGET * self.request.budget
        self.levels_left = self.request.max_level - self.deepest
        # The discretisation bias may take what the others leave of the biases' share.
        others = self.bias.others
        tolerance = self.tolerance
        self.allowed = max(_BIAS_SHARE * tolerance - others, (tolerance - others) / 2)
        if others > _UNREACHABLE_BIAS * tolerance:
            self.allowed = others / 2

    def decide(self) -> Outcome:
        """Return the outcome with the next counts, which equal the present ones if the run is done.

        It first makes the samples fit to be trusted. Then it measures the biases well enough, adds
        a level if they are too large, and chooses the base. Last, it lowers the sampling error to
        what the biases leave of the tolerance.
        """
        changed = next(self._remedies(), None)
        if not changed:
            counts = self._counts_for_the_biases()
            changed = self._with_finer_base(counts) or self._with_cheapest_base(counts)
        if changed:
            return Outcome(self.terms, following=changed, forecast=changed)
        return self._lower_the_sampling_error(counts)

    def _remedies(self) -> Iterator[Counts]:
        """Yield counts for each reason not to trust the samples yet, the most urgent first."""
        terms = self.terms
        yield from filter(self._is_worth_a_trial, self._for_steadier_weights())
        if not terms.is_base_a_guide and is_stand_in_a_loss(terms, needs_samples=True):
            yield self._with_enough_events(runs_alone(terms))
        if terms.scarce_term:
            doubled = terms.multiplied(terms.scarce_term, 2)
            if self.account.affords(doubled):
                yield doubled
        if terms.failure and terms.may_recover():
            doubled = {term: terms.multiplied(term, 2)[term] for term in terms.counts}
            if self._is_worth_a_trial(doubled):
                yield doubled
        if terms.failure or (self.model.first_resolved_level and not self.bias.steps):
            yield terms.counts  # no number of samples would make this converge
        yield from filter(self.account.affords, self._for_rare_outcomes())

    def _for_steadier_weights(self) -> Iterator[Counts]:
        """Yield counts with more samples, if weights leave too few effective ones.

        Until there are enough, neither the variances nor the steps between levels can be trusted.
        """
        terms = self.terms
        if not terms.weights:
            return
        term = terms.weights.noisiest
        share = terms.weights.effective_samples / LEAST_EFFECTIVE_SAMPLES
        if share >= 1:  # a rare quantile may need more, to have five effective samples beyond it
            term = terms.base
            share = 5 * terms.effective_count(term) / least_base_count(self.request)
        if share < 1:
            yield terms.multiplied(term, 4 if share < 0.5 else 2)

    def _for_rare_outcomes(self) -> Iterator[Counts]:
        """Yield counts with more samples of a term that may have missed something rare.

        More base samples also lower a statistic's smoothing bias. The base may show the start of a
        heavy tail, and a black box may hide one in any term with few samples.
        """
        terms = self.terms

        def is_cheap(term: Term, most: int, seconds: float) -> bool:
            count = 4 * terms.counts[term]
            return count <= most and count * terms.sample_seconds(term) <= seconds

        bearable = max(_MOST_SMOOTHING * self.tolerance, terms.sampling_error / 3)
        may_search = self.model.is_black_box and is_cheap(
            terms.base, _SEARCH_SAMPLES, _SEARCH_SECONDS
        )
        if terms.smoothing_bias > bearable or (terms.may_hide_outcomes and may_search):
            yield terms.counts | {terms.base: 4 * terms.counts[terms.base]}
        is_black_box = self.model.is_black_box and not self.request.counts_events
        suspects = terms.added if is_black_box else [terms.base]
        for term in suspects:
            count = 4 * terms.counts[term]
            may_hide = is_black_box and count <= _BLIND_SAMPLES
            has_tail = terms.tail_factors.get(term.level, 1) > _CLEAR_TAIL
            may_look = (has_tail or may_hide) and is_cheap(term, _TAIL_SAMPLES, _TAIL_SECONDS)
            if may_look and terms.standard_error([term]) > self.tolerance / 4:
                yield with_count(terms.counts, term, count)
        if needs_more_runs(terms, self.tolerance):
            yield terms.multiplied(terms.last, 2)

    def _counts_for_the_biases(self) -> Counts:
        """Return counts that measure the biases, or else add a level if those are too large.

        It sets `levels_left` to 0 if no level is to be added after all.
        """
        terms = self.terms
        counts = self._counts_to_measure_biases()
        if self._is_out_of_reach():
            self.levels_left = 0
        bias = self.bias.discretisation(self.deepest)
        must_refine = terms.finest == self.deepest and terms.is_too_coarse
        if counts == terms.counts and self.levels_left and (must_refine or bias > self.allowed):
            deeper = self._with_a_last_level(counts)
            bias += self.bias.others
            stays = terms.method.is_adaptive and is_cheaper_to_stay(
                terms, self.tolerance, bias, deeper
            )
            if self.account.affords(deeper) and (must_refine or not stays):
                return deeper
            self.levels_left = 0
        return counts

    def _with_a_last_level(self, counts: Counts) -> Counts:
        """Return `counts` with a pilot on the next level, which `auto` halves if it can.

        It can where that level is slow, and the step before would have had no noise to speak of
        with one Sobol' point from each scrambling. Weights and events need their whole pilot.
        """
        terms = self.terms
        deeper = with_another_level(self.request, counts)
        step = max(deeper)
        is_plain = not (self.model.is_black_box or terms.weights or self.request.statistic)
        if not (terms.method.is_adaptive and self.request.sampling == "sobol" and is_plain):
            return deeper
        last = terms.last
        noise = terms.standard_error([last]) * math.sqrt(counts[last] / REPLICATES)
        is_slow = deeper[step] * terms.sample_seconds(step) > _SLOW_PILOT_SECONDS
        if is_slow and noise < _LITTLE_NOISE * self.tolerance:
            return deeper | {step: REPLICATES}
        return deeper

    def _with_finer_base(self, counts: Counts) -> Counts | None:
        """Return counts that start a level higher, if the method may and that is cheaper.

        Enough steps must remain to extrapolate from.
        """
        terms = self.terms
        if not terms.method.is_adaptive or len(counts) < 5 or not is_finer_base_cheaper(terms):
            return None
        base = Term(terms.added[1].level, "fine")
        counts = _merged([terms.counts, {base: first_count(self.request.sampling)}], True)
        return self._with_enough_events(counts) if self.account.affords(counts) else None

    def _with_cheapest_base(self, counts: Counts) -> Counts | None:
        """Return plain Monte Carlo's counts, until it is on the coarsest level that will do.

        That level is chosen only once the biases ask for no more samples.
        """
        terms = self.terms
        if terms.method.corrections:
            return None
        if counts != terms.counts:
            return counts
        lowest = min(self.bias.steps, default=2) - 1
        if self.request.statistic:  # its steps depend on the base, so lowering that could cycle
            lowest = max(lowest, terms.finest)
        if terms.is_too_coarse:
            lowest = terms.finest + 1
        levels = range(lowest, self.deepest)
        fine_enough = (level for level in levels if self.bias.discretisation(level) <= self.allowed)
        base = Term(next(fine_enough, self.deepest), "fine")
        if base in counts:
            return None
        steps = {term: count for term, count in counts.items() if term != terms.base}
        return self._with_enough_events(steps | {base: first_count(self.request.sampling)})

    def _lower_the_sampling_error(self, counts: Counts) -> Outcome:
        """Return the outcome that raises `counts` to meet the tolerance, as the budget allows."""
        terms = self.terms
        target = self._variance_target()
        wanted = allocate(terms, terms.added, target, counts)
        if is_stand_in_a_loss(terms, needs_samples=wanted != terms.counts):
            alone = self._with_enough_events(runs_alone(terms))
            return Outcome(terms, following=alone, forecast=alone)
        if self.account.affords(wanted):
            return Outcome(terms, following=self._limit_growth(wanted), forecast=wanted)
        spent = allocate(terms, terms.added, target, counts, self.trial_budget)
        return Outcome(terms, wanted, self._limit_growth(spent), spent)

    def _with_enough_events(self, counts: Counts) -> Counts:
        """Return `counts` with enough base samples for this round's quantile, if it has one."""
        return with_enough_events(self.account, self.request, counts)

    def _counts_to_measure_biases(self) -> Counts:
        """Return the counts, raised wherever sampling error could hide the size of a bias."""
        terms = self.terms
        counts = terms.counts
        # Noise shifts a scalar's size or a node's, but mostly averages out of an integral norm.
        enough = self.tolerance / (4 if terms.quantity.norm in (None, "max") else 1)
        aims = {}
        for step in self.bias.last_steps(2):
            # The step before the last counts at most half in the bias.
            has_slack = terms.method.is_adaptive and step.level < self.deepest
            aims[step] = 2 * enough if has_slack else enough
        if self.bias.gap:  # it counts whole, with no other step to guard against its noise
            aims[self.bias.gap] = self.tolerance / 4
        for step, least in aims.items():
            target = max(least, step.size / 4) ** 2
            # Go in stages: once a step stands out of its noise, a looser target will do.
            target = max(target, step.terms.variance_of_mean(step.summed) / 16)
            counts = allocate(step.terms, step.summed, target, counts, self.trial_budget)
        if self.model.is_black_box and not self.request.alpha:
            counts = self._counts_to_measure_the_rate(counts)
        return self._limit_growth(counts)

    def _counts_to_measure_the_rate(self, counts: Counts) -> Counts:
        """Return `counts`, raised to measure the last two steps more closely if that matters.

        No theory gives this model's rate, and a slow one makes a large bias of small steps.
        """
        if len(self.bias.steps) < 2:
            return counts
        before, last = self.bias.last_steps(2)
        most = last.size + last.error
        if most < self.tolerance / 4 or most < (before.size - before.error) / 2:
            return counts  # it is too small to matter, or clearly falls fast
        for step in before, last:
            if step.error > max(step.size, last.size) / 10:
                target = (step.error / 1.4) ** 2
                counts = allocate(step.terms, step.summed, target, counts, self.trial_budget)
        return counts

    def _is_out_of_reach(self) -> bool:
        """Return whether the bias would exceed the tolerance even on `max_level`, at best."""
        if not self.model.first_resolved_level or self.terms.quantity.can_jump:
            return False  # its steps may end at once
        last = self.bias.steps[self.deepest]
        fall = 2**self.bias.best_rate
        if self.terms.method.is_adaptive:  # extrapolation may gain an order
            fall *= 2
        return (last.size - 3 * last.error) / (fall - 1) / fall**self.levels_left > self.tolerance

    def _variance_target(self) -> float:
        """Return the squared sampling error to aim for: what the biases leave of the tolerance.

        If they leave nothing, the aim is a sampling error of a third of the bias.
        """
        discretisation = self.bias.discretisation(self.terms.finest)
        if math.isnan(discretisation):  # there is one level only
            discretisation = 0.0
        at_best = discretisation / 2 ** (self.bias.best_rate * self.levels_left)
        bias = min(discretisation, max(self.allowed, at_best)) + self.bias.others
        if bias > _UNREACHABLE_BIAS * self.tolerance:
            return (bias / 3) ** 2
        return min(_MOST_VARIANCE * self.tolerance**2, self.tolerance**2 - bias**2)

    def _limit_growth(self, counts: Counts) -> Counts:
        """Return `counts`, capped so that a variance from few samples cannot order very many.

        A costly level's first runs may overstate its variance, so they alone grow at first.
        """
        stream = self.request.sampling
        runs = self.terms.last
        few = self.terms.counts[runs]
        is_first = runs.level == self.model.costly_level and few == first_count(stream)
        if is_first and runs != self.terms.base and counts[runs] > _FIRST_GROWTH * few:
            return self.terms.counts | {runs: _FIRST_GROWTH * few}
        held = counts
        for term, drawn in sorted(self.terms.counts.items()):
            most = 8 * drawn if stream == "sobol" else next_count(stream, drawn * drawn)
            held = with_count(held, term, min(counts[term], most))
        return held

    def _is_worth_a_trial(self, counts: Counts) -> bool:
        """Tell whether these counts are cheap enough to draw although they may lead nowhere."""
        is_cheap = model_seconds(self.model, self.request, counts) <= self.trial_budget
        return is_cheap and self.account.affords(counts)
