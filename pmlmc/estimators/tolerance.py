"""Rounds that add samples and levels until the error meets a tolerance (Giles, 2008 and 2015).

A round's decision depends on the samples so far and on nothing else, so it can be replayed.
"""

import math
from dataclasses import dataclass

from pmlmc import limits
from pmlmc.estimators.allocation import allocate, model_seconds, with_count
from pmlmc.estimators.bias import Bias
from pmlmc.estimators.methods import METHODS, Counts, Slot
from pmlmc.estimators.terms import Terms
from pmlmc.flow.quantities import Quantity
from pmlmc.sampling.chunks import first_rung, next_rung
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings

_PILOT_LEVELS = 3  # two steps are the fewest that give a rate
_BIAS_SHARE = math.sqrt(0.5)
_MOST_NOISE = 0.75  # of the tolerance squared: room for an underrated bias
_HOPELESS_BIAS = 0.97  # of the tolerance
_HOPELESS_BUDGET = 0.1  # the share that is spent when all of it would not do


@dataclass(frozen=True)
class Outcome:
    terms: Terms
    wanted: Counts | None = None  # where the budget ended the run


def run_to_tolerance(source: Source, quantity: Quantity, settings: EstimateSettings) -> Outcome:
    counts = {Slot(1, "fine"): first_rung(settings.sampling)}
    for _ in range(1, min(_PILOT_LEVELS, source.problem.study.max_level(settings))):
        counts = _with_another_level(settings, counts)
    while True:
        terms = Terms(source, quantity, settings, counts)
        following, wanted = _Round(terms).decide()
        if following == counts:
            return Outcome(terms, wanted)
        counts = following


def _with_another_level(settings: EstimateSettings, counts: Counts) -> Counts:
    slots = METHODS[settings.method].slots_on(max(counts).level + 1)
    return counts | dict.fromkeys(slots, first_rung(settings.sampling))


class _Round:
    def __init__(self, terms: Terms) -> None:
        assert terms.settings.tolerance
        self.terms, self.settings, self.tolerance = terms, terms.settings, terms.settings.tolerance
        self.study, self.bias = terms.quantity.problem.study, Bias(terms)
        self.deepest = max(terms.counts).level
        self.levels_left = self.study.max_level(self.settings) - self.deepest
        # The discretisation bias may take what the projection's leaves of the biases' share.
        projection, tolerance = self.bias.projection, self.tolerance
        self.allowed = max(_BIAS_SHARE * tolerance - projection, (tolerance - projection) / 2)
        if projection > _HOPELESS_BIAS * tolerance:
            self.allowed = projection / 2

    def decide(self) -> tuple[Counts, Counts | None]:
        """The next counts, and the counts that are wanted if the budget forbids them."""
        counts = self._sharpen_biases()
        settled = counts == self.terms.counts
        if settled and self.levels_left and self.bias.discretisation(self.deepest) > self.allowed:
            deeper = _with_another_level(self.settings, counts)
            if self._affordable(deeper):
                counts, settled = deeper, False
            else:
                self.levels_left = 0
        if not self.terms.method.corrections:
            if not settled:
                return counts, None
            if (base := self._cheapest_base()) not in counts:
                probes = {slot: n for slot, n in counts.items() if slot not in self.terms.added}
                return probes | {base: first_rung(self.settings.sampling)}, None
        target, added = self._noise_target(), self.terms.added
        wanted = allocate(self.terms, added, target, counts)
        if self._affordable(wanted):
            return self._held_back(wanted), None
        budget = _HOPELESS_BUDGET * self.settings.budget
        return self._held_back(allocate(self.terms, added, target, counts, budget)), wanted

    def _sharpen_biases(self) -> Counts:
        """More samples for the means that tell the biases, where their noise could mislead."""
        terms, counts = self.terms, self.terms.counts
        # Noise shifts a scalar's size, but mostly averages out of a field's.
        enough = self.tolerance / (4 if terms.quantity.is_scalar else 1)
        means = [step.slots for step in self.bias.steps.values()][-2:]
        for slots in filter(None, [*means, self.bias.gaps]):
            target = max(enough, terms.size(slots) / 4) ** 2
            # Only a little at a time: a size that emerges from the noise relaxes the target.
            target = max(target, terms.noise(slots) / 16)
            counts = allocate(terms, slots, target, counts, self.settings.budget * _HOPELESS_BUDGET)
        return self._held_back(counts)

    def _cheapest_base(self) -> Slot:
        levels = range(1, self.deepest)
        fine_enough = (level for level in levels if self.bias.discretisation(level) <= self.allowed)
        return Slot(next(fine_enough, self.deepest), "fine")

    def _noise_target(self) -> float:
        """What the biases will leave of the tolerance. If nothing, an error well below them."""
        discretisation = self.bias.discretisation(self.terms.finest)
        if math.isnan(discretisation):  # there is one level only
            discretisation = 0.0
        at_best = discretisation / 2 ** (self.terms.quantity.best_rate * self.levels_left)
        bias = min(discretisation, max(self.allowed, at_best)) + self.bias.projection
        if bias > _HOPELESS_BIAS * self.tolerance:
            return (bias / 3) ** 2
        return min(_MOST_NOISE * self.tolerance**2, self.tolerance**2 - bias**2)

    def _held_back(self, counts: Counts) -> Counts:
        """A variance from few samples may not order very many."""
        stream, held = self.settings.sampling, dict(counts)
        for slot, drawn in sorted(self.terms.counts.items()):
            most = 8 * drawn if stream == "sobol" else next_rung(stream, drawn * drawn)
            held = with_count(held, slot, min(counts[slot], most))
        return held

    def _affordable(self, counts: Counts) -> bool:
        within = max(counts.values()) <= limits.SAMPLES
        return within and model_seconds(self.study, self.settings, counts) <= self.settings.budget
