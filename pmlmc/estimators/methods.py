"""Each method as a sum of sample means, and the samples that each of those means takes."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pmlmc.sampling.chunks import balanced
from pmlmc.sampling.series import Series, Span
from pmlmc.study.requests import EstimateSettings


class Slot(NamedTuple):
    """The place of one sample mean in a method: one of the sampler's outputs, on one level."""

    level: int
    output: str


Counts: TypeAlias = dict[Slot, int]


@dataclass(frozen=True)
class Method:
    """The mean of u on a base level, plus the means of the `corrections` on each finer level.

    The `probes` are sampled only to measure the bias. Without corrections, the base is the finest.
    """

    corrections: tuple[str, ...]
    probes: tuple[str, ...] = ()

    def adds(self, slot: Slot) -> bool:
        return slot.output not in self.probes

    def slots_on(self, level: int) -> list[Slot]:
        return [Slot(level, output) for output in self.corrections + self.probes]


METHODS = {
    "mc": Method((), probes=("difference",)),
    "mlmc": Method(("difference",)),
    "pmlmc": Method(("detail",), probes=("gap",)),
    "pmlmc-corrected": Method(("detail", "gap")),
}


def given_counts(settings: EstimateSettings) -> Counts:
    assert settings.samples
    method, (base, *finer) = METHODS[settings.method], settings.samples
    counts = {Slot(1 if method.corrections else settings.given_levels, "fine"): base}
    for index, given in enumerate((finer, settings.coupled_samples or ())):
        for level, count in enumerate(given, 2):
            counts[method.slots_on(level)[index]] = count
    return {slot: balanced(settings.sampling, count) for slot, count in counts.items()}


def slot_spans(settings: EstimateSettings, counts: Counts, slot: Slot) -> list[Span]:
    """A level's gaps are its first samples, and they give their details too."""
    level, count = slot.level, counts[slot]
    if slot.output in ("fine", "difference"):
        return [Span(Series(settings.sampling, level, slot.output == "difference"), 0, count)]
    both = Series(settings.sampling, level, True, settings.projection)
    coupled = counts.get(Slot(level, "gap"), 0)
    spans = [Span(both, 0, coupled)]
    if slot.output == "detail":
        spans.append(Span(both._replace(coupled=False), coupled, count))
    return [span for span in spans if span.samples]


def all_spans(settings: EstimateSettings, counts: Counts) -> list[Span]:
    return sorted({span for slot in counts for span in slot_spans(settings, counts, slot)})
