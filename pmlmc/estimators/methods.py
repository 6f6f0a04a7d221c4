"""Each method as a sum of sample means, and the samples that each of those means takes."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pmlmc.estimators.request import Request
from pmlmc.sampling.chunks import balanced
from pmlmc.sampling.series import Series, Span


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


def given_counts(request: Request) -> Counts:
    assert request.samples
    method, (base, *finer) = METHODS[request.method], request.samples
    counts = {Slot(1 if method.corrections else request.level, "fine"): base}
    for index, given in enumerate((finer, request.coupled_samples)):
        for level, count in enumerate(given, 2):
            counts[method.slots_on(level)[index]] = count
    return {slot: balanced(request.sampling, count) for slot, count in counts.items()}


def slot_spans(request: Request, counts: Counts, slot: Slot) -> list[Span]:
    """A level's gaps are its first samples, and they give their details too."""
    level, count = slot.level, counts[slot]
    if slot.output in ("fine", "difference"):
        return [Span(Series(request.sampling, level, slot.output == "difference"), 0, count)]
    both = Series(request.sampling, level, True, request.projection)
    coupled = counts.get(Slot(level, "gap"), 0)
    spans = [Span(both, 0, coupled)]
    if slot.output == "detail":
        spans.append(Span(both._replace(coupled=False), coupled, count))
    return [span for span in spans if span.samples]


def all_spans(request: Request, counts: Counts) -> list[Span]:
    return sorted({span for slot in counts for span in slot_spans(request, counts, slot)})
