"""Rounds that add samples and levels until the error meets a tolerance (Giles, 2008 and 2015).

A round's decision depends on the samples so far and on nothing else, so it can be replayed.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from pmlmc import limits
from pmlmc.estimators.allocation import allocate, model_seconds, with_count
from pmlmc.estimators.bias import Bias
from pmlmc.estimators.methods import METHODS, Counts, Slot
from pmlmc.estimators.request import Request
from pmlmc.estimators.statistics import least_base_count, terms_of
from pmlmc.estimators.terms import Terms
from pmlmc.sampling.chunks import first_count, next_count
from pmlmc.sampling.model import Model
from pmlmc.sampling.quantity import Quantity
from pmlmc.sampling.source import Source

_PILOT_STEPS = 2  # the fewest that give a rate
_BIAS_SHARE = math.sqrt(0.5)
_MOST_NOISE = 0.75  # of the tolerance squared: room for an underrated bias
_MOST_SMOOTHING = 0.25  # of the tolerance
_SEARCH_SAMPLES, _SEARCH_SECONDS = 2**17, 60.0  # at most, for an outcome unlike the others
_HOPELESS_BIAS = 0.97  # of the tolerance
_HOPELESS_BUDGET = 0.1  # the share that is spent when all of it would not do


@dataclass(frozen=True)
class Outcome:
    terms: Terms
    wanted: Counts | None = None  # where the budget ended the run
    following: Counts | None = None  # the next round's, and None after the last
    forecast: Counts | None = None  # the final counts, as far as this round can tell


def rounds(source: Source, quantity: Quantity, request: Request) -> Iterator[Outcome]:
    """The state of a run after each round. The last has no `following`."""
    model, group = source.ensemble.model, request.group or (request,)
    counts = _merged([pilot_counts(model, each) for each in group])
    while True:
        outcomes = [_Round(terms_of(source, quantity, each, counts)).decide() for each in group]
        following = _merged([each.following or counts for each in outcomes])
        asked = [(each.statistic, each.tolerance) for each in group]
        own = outcomes[asked.index((request.statistic, request.tolerance))]
        forecast = _merged([each.forecast or counts for each in outcomes])
        yield Outcome(own.terms, own.wanted, None if following == counts else following, forecast)
        if following == counts:
            return
        counts = following


def pilot_counts(model: Model, request: Request) -> Counts:
    """Three levels. Those too coarse for the model would cost variance and tell nothing."""

    def ending_on(top: int) -> Counts:
        base = Slot(max(top - _PILOT_STEPS, 1), "fine")
        counts = {base: first_count(request.sampling)}
        for _ in range(base.level, top):
            counts = _with_another_level(request, counts)
        return counts

    top = min((model.first_resolved_level or 1) + _PILOT_STEPS, request.max_level)
    while model.first_resolved_level and top > 2:
        if _affordable(model, request, ending_on(top)):
            break
        top -= 1
    return _with_enough_events(model, request, ending_on(top))


def _with_enough_events(model: Model, request: Request, counts: Counts) -> Counts:
    base = next(slot for slot in counts if slot.output == "fine")
    enough = counts | {base: next_count(request.sampling, least_base_count(request) - 1)}
    return enough if _affordable(model, request, enough) else counts


def _with_another_level(request: Request, counts: Counts) -> Counts:
    slots = METHODS[request.method].slots_on(max(counts).level + 1)
    return counts | dict.fromkeys(slots, first_count(request.sampling))


def _merged(wishes: list[Counts]) -> Counts:
    """The most that any wishes for, on the finest base."""
    base = max(slot for counts in wishes for slot in counts if slot.output == "fine")
    slots = (slot for counts in wishes for slot in counts if slot.output != "fine" or slot == base)
    return {slot: max(counts.get(slot, 0) for counts in wishes) for slot in slots}


def _affordable(model: Model, request: Request, counts: Counts) -> bool:
    within = max(counts.values()) <= limits.SAMPLES
    return within and model_seconds(model, request, counts) <= request.budget


class _Round:
    def __init__(self, terms: Terms) -> None:
        assert terms.request.tolerance
        self.terms, self.request, self.tolerance = terms, terms.request, terms.request.tolerance
        self.model, self.bias = terms.model, Bias(terms)
        self.deepest = max(terms.counts).level
        self.levels_left = self.request.max_level - self.deepest
        # The discretisation bias may take what the others leave of the biases' share.
        others, tolerance = self.bias.others, self.tolerance
        self.allowed = max(_BIAS_SHARE * tolerance - others, (tolerance - others) / 2)
        if others > _HOPELESS_BIAS * tolerance:
            self.allowed = others / 2

    def decide(self) -> Outcome:
        terms = self.terms
        if terms.obstacle or (self.model.first_resolved_level and not self.bias.steps):
            return Outcome(terms)  # no number of samples would make this converge
        if larger := self._larger_base():
            return Outcome(terms, None, larger, larger)
        counts = self._sharpen_biases()
        settled = counts == terms.counts
        if self._is_out_of_reach():
            self.levels_left = 0
        if settled and self.levels_left and self.bias.discretisation(self.deepest) > self.allowed:
            deeper = _with_another_level(self.request, counts)
            if self._affordable(deeper):
                counts, settled = deeper, False
            else:
                self.levels_left = 0
        if not terms.method.corrections:
            if not settled:
                return Outcome(terms, None, counts, counts)
            if (base := self._cheapest_base()) not in counts:
                probes = {slot: n for slot, n in counts.items() if slot not in terms.added}
                counts = probes | {base: first_count(self.request.sampling)}
                counts = _with_enough_events(self.model, self.request, counts)
                return Outcome(terms, None, counts, counts)
        target = self._noise_target()
        wanted = allocate(terms, terms.added, target, counts)
        if self._affordable(wanted):
            return Outcome(terms, None, self._held_back(wanted), wanted)
        spent = allocate(terms, terms.added, target, counts, _HOPELESS_BUDGET * self.request.budget)
        return Outcome(terms, wanted, self._held_back(spent), spent)

    def _larger_base(self) -> Counts | None:
        """Its count narrows a statistic's smoothing, and may bring a rare outcome to light."""
        terms, base = self.terms, self.terms.added[0]
        larger = terms.counts | {base: 4 * terms.counts[base]}
        bearable = max(_MOST_SMOOTHING * self.tolerance, math.sqrt(terms.noise(terms.added)) / 3)
        seconds = model_seconds(self.model, self.request, larger)
        may_search = larger[base] <= _SEARCH_SAMPLES and seconds <= _SEARCH_SECONDS
        is_needed = terms.smoothing_bias > bearable or (terms.may_hide_outcomes and may_search)
        return larger if is_needed and self._affordable(larger) else None

    def _sharpen_biases(self) -> Counts:
        """More samples for the means that tell the biases, where their noise could mislead."""
        terms, counts = self.terms, self.terms.counts
        # Noise shifts a scalar's size or a node's, but mostly averages out of an integral norm.
        enough = self.tolerance / (4 if terms.quantity.norm in (None, "max") else 1)
        means = [step.slots for step in self.bias.steps.values()][-2:]
        for slots in filter(None, [*means, self.bias.gaps]):
            target = max(enough, terms.size(slots) / 4) ** 2
            # Only a little at a time: a size that emerges from the noise relaxes the target.
            target = max(target, terms.noise(slots) / 16)
            counts = allocate(terms, slots, target, counts, self.request.budget * _HOPELESS_BUDGET)
        return self._held_back(counts)

    def _is_out_of_reach(self) -> bool:
        """On resolved levels, a clear step bounds from below what the remaining levels leave."""
        if not self.model.first_resolved_level:
            return False
        last, fall = self.bias.steps[self.deepest], 2**self.bias.best_rate
        return (last.size - 3 * last.error) / (fall - 1) / fall**self.levels_left > self.tolerance

    def _cheapest_base(self) -> Slot:
        # A statistic's steps depend on its base, which could swing for ever if it could fall.
        lowest = min(self.bias.steps, default=2) - 1
        lowest = max(lowest, self.terms.finest) if self.request.statistic else lowest
        levels = range(lowest, self.deepest)
        fine_enough = (level for level in levels if self.bias.discretisation(level) <= self.allowed)
        return Slot(next(fine_enough, self.deepest), "fine")

    def _noise_target(self) -> float:
        """What the biases will leave of the tolerance. If nothing, an error well below them."""
        discretisation = self.bias.discretisation(self.terms.finest)
        if math.isnan(discretisation):  # there is one level only
            discretisation = 0.0
        at_best = discretisation / 2 ** (self.bias.best_rate * self.levels_left)
        bias = min(discretisation, max(self.allowed, at_best)) + self.bias.others
        if bias > _HOPELESS_BIAS * self.tolerance:
            return (bias / 3) ** 2
        return min(_MOST_NOISE * self.tolerance**2, self.tolerance**2 - bias**2)

    def _held_back(self, counts: Counts) -> Counts:
        """A variance from few samples may not order very many."""
        stream, held = self.request.sampling, dict(counts)
        for slot, drawn in sorted(self.terms.counts.items()):
            most = 8 * drawn if stream == "sobol" else next_count(stream, drawn * drawn)
            held = with_count(held, slot, min(counts[slot], most))
        return held

    def _affordable(self, counts: Counts) -> bool:
        return _affordable(self.model, self.request, counts)
