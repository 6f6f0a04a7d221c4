"""This module adds samples and levels in rounds until the error meets a tolerance.

The algorithm is that of Giles (2008 and 2015). A round's decision depends on the samples so far and
on nothing else, so a run can be replayed from the cache.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pmlmc.estimators import control_variate
from pmlmc.estimators.allocation import allocate, model_seconds, sample_seconds, with_count
from pmlmc.estimators.budget import Account
from pmlmc.estimators.extrapolation import bias_of, extrapolated
from pmlmc.estimators.level_choice import is_cheaper_to_stay, is_finer_base_cheaper
from pmlmc.estimators.methods import METHODS, Counts, Request, Term, all_spans
from pmlmc.estimators.statistics import least_base_count, terms_of
from pmlmc.estimators.terms import Terms
from pmlmc.estimators.weights import LEAST_EFFECTIVE_SAMPLES
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import Source

_PILOT_STEPS = 2  # the fewest steps between levels that give a rate
_BIAS_SHARE = math.sqrt(0.5)  # the biases may take this share of the tolerance
_MOST_VARIANCE = 0.75  # of the squared tolerance, which leaves room for an underrated bias
_MOST_SMOOTHING = 0.25  # the smoothing bias may take this share of the tolerance
_SEARCH_SAMPLES, _SEARCH_SECONDS = 2**17, 60.0  # the limits while all samples are equal
_TAIL_SAMPLES, _TAIL_SECONDS = 4096, 1.0  # the limits while a heavy tail may be unseen
_CLEAR_TAIL = 1.5  # a factor on a term's variance
_BLIND_SAMPLES = 512  # fewer may show no sign of a heavy tail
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
    counts.
    """
    model = source.ensemble.model
    group = request.group or (request,)
    account = Account(model, request)
    pilots = [pilot_counts(model, each, account) for each in group]
    counts = _merged(pilots)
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
        in_use = _seconds_by_series(own.terms) if is_adaptive else {}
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


def _seconds_by_series(terms: Terms) -> dict[Series, float]:
    """Return the CPU time of each series that the terms use."""
    spans = all_spans(terms.request, terms.counts)
    return {span.series: terms.source.summary(span).seconds for span in spans}


def pilot_counts(model: Model, request: Request, account: Account) -> Counts:
    """Return the first round's sample counts, on three levels where the limits allow.

    They start at the model's first resolved level, since coarser ones add variance and show no
    bias. An adaptive method starts on the model's `first_useful_level`, if it has one, and goes on
    to two levels beyond both.
    """
    if model.costly_level:
        return _with_enough_events(account, request, control_variate.first_counts(model, request))
    resolved = model.first_resolved_level or 1
    start = (METHODS[request.method].is_adaptive and model.first_useful_level) or resolved
    top = min(max(resolved, start) + _PILOT_STEPS, request.max_level)
    while model.first_resolved_level and top > 2:
        if account.affords(_pilot(request, start, top)):
            break
        top -= 1
    return _with_enough_events(account, request, _pilot(request, start, top))


def least_counts(model: Model, request: Request) -> Counts:
    """Return the counts of the smallest first round, which is drawn whatever the budget."""
    top = 2 if model.is_weighted or model.first_resolved_level else 1 + _PILOT_STEPS
    return _pilot(request, 1, min(top, request.max_level))


def _pilot(request: Request, start: int, top: int) -> Counts:
    """Return pilot counts up to level `top`, from `start` if that leaves enough steps."""
    base = Term(max(min(top - _PILOT_STEPS, start), 1), "fine")
    counts = {base: first_count(request.sampling)}
    for _ in range(base.level, top):
        counts = _with_another_level(request, counts)
    return counts


def _with_enough_events(account: Account, request: Request, counts: Counts) -> Counts:
    """Return `counts` with enough base samples for a quantile, if the budget allows that many."""
    base = next(term for term in counts if term.output == "fine")
    least = next_count(request.sampling, least_base_count(request) - 1)
    enough = counts | {base: max(least, counts[base])}
    return enough if account.affords(enough) else counts


def _with_another_level(request: Request, counts: Counts) -> Counts:
    """Return `counts` with pilot samples on the next finer level."""
    summed = METHODS[request.method].terms_on(max(counts).level + 1)
    return counts | dict.fromkeys(summed, first_count(request.sampling))


def _merged(proposals: list[Counts], is_adaptive: bool = False) -> Counts:
    """Return each term's largest count in any proposal. Only the finest base level is kept.

    For an adaptive method, the steps up to that level go too.
    """
    base = max(term for counts in proposals for term in counts if term.output == "fine")
    kept = (term for each in proposals for term in each if term.output != "fine" or term == base)
    kept = (term for term in kept if term == base or term.level > base.level or not is_adaptive)
    return {term: max(counts.get(term, 0) for counts in proposals) for term in kept}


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

        It first measures the biases well enough, then adds a level if they are too large, and then
        lowers the sampling error to what they leave of the tolerance.
        """
        terms = self.terms
        steadier = self._steadier_weights()
        if steadier:
            return Outcome(terms, None, steadier, steadier)
        if not terms.is_base_a_guide and control_variate.is_stand_in_a_loss(terms, True):
            return self._on_the_costly_level_alone()
        if terms.scarce_term:
            count = next_count(self.request.sampling, 2 * terms.counts[terms.scarce_term] - 1)
            doubled = with_count(terms.counts, terms.scarce_term, count)
            if self.account.affords(doubled):
                return Outcome(terms, None, doubled, doubled)
        if terms.failure and terms.may_recover():
            doubled = {
                term: next_count(self.request.sampling, 2 * count - 1)
                for term, count in terms.counts.items()
            }
            if self._is_worth_a_trial(doubled):
                return Outcome(terms, None, doubled, doubled)
        if terms.failure or (self.model.first_resolved_level and not self.bias.steps):
            return Outcome(terms)  # no number of samples would make this converge
        larger = self._larger_base() or self._counts_to_show_tails()
        if larger:
            return Outcome(terms, None, larger, larger)
        more = control_variate.with_more_runs(terms)
        if more and self.account.affords(more):
            return Outcome(terms, None, more, more)
        counts = self._counts_to_measure_biases()
        settled = counts == terms.counts
        if self._is_out_of_reach():
            self.levels_left = 0
        bias = self.bias.discretisation(self.deepest)
        if settled and self.levels_left and bias > self.allowed:
            deeper = _with_another_level(self.request, counts)
            bias = bias + self.bias.others
            stays = terms.method.is_adaptive and is_cheaper_to_stay(terms, bias, deeper)
            if self.account.affords(deeper) and not stays:
                counts = deeper
                settled = False
            else:
                self.levels_left = 0
        if not terms.method.corrections:
            if not settled:
                return Outcome(terms, None, counts, counts)
            base = self._cheapest_base()
            if base not in counts:
                bias_outputs = {term: n for term, n in counts.items() if term not in terms.added}
                counts = bias_outputs | {base: first_count(self.request.sampling)}
                counts = _with_enough_events(self.account, self.request, counts)
                return Outcome(terms, None, counts, counts)
        finer = self._with_finer_base(counts)
        if finer:
            return Outcome(terms, None, finer, finer)
        target = self._variance_target()
        wanted = allocate(terms, terms.added, target, counts)
        if control_variate.is_stand_in_a_loss(terms, needs_samples=wanted != terms.counts):
            return self._on_the_costly_level_alone()
        if self.account.affords(wanted):
            return Outcome(terms, None, self._limit_growth(wanted), wanted)
        spent = allocate(terms, terms.added, target, counts, self.trial_budget)
        return Outcome(terms, wanted, self._limit_growth(spent), spent)

    def _on_the_costly_level_alone(self) -> Outcome:
        alone = _with_enough_events(
            self.account, self.request, control_variate.runs_alone(self.terms)
        )
        return Outcome(self.terms, None, alone, alone)

    def _steadier_weights(self) -> Counts | None:
        """Return counts with more samples where weights leave too few effective ones, or None.

        Until there are enough, neither the variances nor the steps between levels can be trusted.
        """
        terms = self.terms
        weights = self.terms.weights
        if not weights:
            return None
        term = weights.noisiest
        share = weights.effective_samples / LEAST_EFFECTIVE_SAMPLES
        if share >= 1:  # a rare quantile may need more, to have five effective samples beyond it
            term = terms.added[0]
            share = 5 * terms.effective_count(term) / least_base_count(self.request)
        if share >= 1:
            return None
        more = (4 if share < 0.5 else 2) * terms.counts[term]
        larger = with_count(terms.counts, term, next_count(self.request.sampling, more - 1))
        return larger if self._is_worth_a_trial(larger) else None

    def _larger_base(self) -> Counts | None:
        """Return counts with four times the base samples if that is needed, and otherwise None.

        More base samples lower a statistic's smoothing bias, and may reveal a rare outcome.
        """
        terms = self.terms
        base = self.terms.added[0]
        larger = terms.counts | {base: 4 * terms.counts[base]}
        bearable = max(_MOST_SMOOTHING * self.tolerance, terms.standard_error(terms.added) / 3)
        seconds = larger[base] * sample_seconds(terms, base)
        may_search = larger[base] <= _SEARCH_SAMPLES and seconds <= _SEARCH_SECONDS
        may_search &= self.model.is_black_box
        is_needed = terms.smoothing_bias > bearable or (terms.may_hide_outcomes and may_search)
        return larger if is_needed and self.account.affords(larger) else None

    def _counts_to_show_tails(self) -> Counts | None:
        """Return counts with four times the samples where that cheaply shows a tail, or None.

        The base may show the start of one. A black box may hide one in any term with few samples.
        """
        terms = self.terms
        is_black_box = self.model.is_black_box and not self.request.statistic
        for term in terms.added if is_black_box else terms.added[:1]:
            count = 4 * terms.counts[term]
            may_hide = is_black_box and count <= _BLIND_SAMPLES
            has_tail = terms.tail_factors.get(term.level, 1) > _CLEAR_TAIL
            is_cheap = (
                count <= _TAIL_SAMPLES and count * sample_seconds(terms, term) <= _TAIL_SECONDS
            )
            if (has_tail or may_hide) and is_cheap:
                larger = with_count(terms.counts, term, count)
                matters = terms.standard_error([term]) > self.tolerance / 4
                if matters and self.account.affords(larger):
                    return larger
        return None

    def _with_finer_base(self, counts: Counts) -> Counts | None:
        """Return counts that start a level higher, if the method may and that is cheaper.

        Enough steps must remain to extrapolate from.
        """
        terms = self.terms
        if not terms.method.is_adaptive or len(counts) < 5 or not is_finer_base_cheaper(terms):
            return None
        base = Term(terms.added[1].level, "fine")
        counts = _merged([terms.counts, {base: first_count(self.request.sampling)}], True)
        if not self.account.affords(counts):
            return None
        return _with_enough_events(self.account, self.request, counts)

    def _counts_to_measure_biases(self) -> Counts:
        """Return the counts, raised wherever sampling error could hide the size of a bias."""
        terms = self.terms
        counts = self.terms.counts
        # Noise shifts a scalar's size or a node's, but mostly averages out of an integral norm.
        enough = self.tolerance / (4 if terms.quantity.norm in (None, "max") else 1)
        means = [(step.terms, step.summed) for step in self.bias.steps.values()][-2:]
        for own, summed in [*means, (terms, self.bias.gaps)] if self.bias.gaps else means:
            # The step before the last counts at most half in the bias.
            slack = 2 if terms.method.is_adaptive and max(summed).level < self.deepest else 1
            # The projection bias counts whole, with no other step to guard against its noise.
            least = self.tolerance / 4 if summed == self.bias.gaps else slack * enough
            target = max(least, own.norm_of_mean(summed) / 4) ** 2
            # Go in stages: once a step stands out of its noise, a looser target will do.
            target = max(target, own.variance_of_mean(summed) / 16)
            counts = allocate(own, summed, target, counts, self.trial_budget)
        if self.model.is_black_box and not self.request.alpha:
            counts = self._counts_to_measure_the_rate(counts)
        return self._limit_growth(counts)

    def _counts_to_measure_the_rate(self, counts: Counts) -> Counts:
        """Return `counts`, raised to measure the last two steps more closely if that matters.

        No theory gives this model's rate, and a slow one makes a large bias of small steps.
        """
        if len(self.bias.steps) < 2:
            return counts
        *_, before, last = self.bias.steps.values()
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
        fall *= 2 if self.terms.method.is_adaptive else 1  # extrapolation may gain an order
        return (last.size - 3 * last.error) / (fall - 1) / fall**self.levels_left > self.tolerance

    def _cheapest_base(self) -> Term:
        """Return plain Monte Carlo's term on the coarsest level whose bias is small enough."""
        # A statistic's steps depend on its base level, so lowering that could cycle for ever.
        lowest = min(self.bias.steps, default=2) - 1
        lowest = max(lowest, self.terms.finest) if self.request.statistic else lowest
        levels = range(lowest, self.deepest)
        fine_enough = (level for level in levels if self.bias.discretisation(level) <= self.allowed)
        return Term(next(fine_enough, self.deepest), "fine")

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
        """Return `counts`, capped so that a variance from few samples cannot order very many."""
        stream = self.request.sampling
        held = dict(counts)
        for term, drawn in sorted(self.terms.counts.items()):
            most = 8 * drawn if stream == "sobol" else next_count(stream, drawn * drawn)
            held = with_count(held, term, min(counts[term], most))
        return held

    def _is_worth_a_trial(self, counts: Counts) -> bool:
        """Tell whether these counts are cheap enough to draw although they may lead nowhere."""
        is_cheap = model_seconds(self.model, self.request, counts) <= self.trial_budget
        return is_cheap and self.account.affords(counts)
