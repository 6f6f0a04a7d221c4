"""This module defines each method as a sum of sample means, and says which samples each takes.

With the outputs of `sampling.corrections`, and sums over the levels l = 2 to L:

    mc               mean(u_L)
    mlmc, auto       mean(u_1) + sum of mean(u_l - u_(l-1))
    pmlmc            mean(u_1) + sum of mean(u_l - P u_l)
    pmlmc-corrected  pmlmc + sum of mean(P u_l - u_(l-1)), over the first of the same samples
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

from pmlmc import limits
from pmlmc.sampling.chunks import balanced
from pmlmc.sampling.corrections import CORRECTIONS
from pmlmc.sampling.series import SCOUT_COUNT, SCOUTS, Series, Span

_SPREADS = "variance", "standard_deviation"


class Statistic(NamedTuple):
    """A statistic is a quantile, the probability of passing a threshold, or a spread."""

    kind: str  # quantile, above, below, variance or standard_deviation
    at: float = 0.0  # the probability, or the threshold

    def as_json(self) -> str | dict[str, float]:
        """Return the statistic as a study writes it."""
        return self.kind if self.kind in _SPREADS else {self.kind: self.at}


@dataclass(frozen=True)
class Request:
    """A request says what an estimator is to compute, and by which method.

    It gives either `samples` for each level or a `tolerance`. Without a `statistic`, it asks for
    the mean.
    """

    method: str = "mlmc"
    sampling: str = "random"
    projection: str = "h1"
    statistic: Statistic | None = None
    samples: tuple[int, ...] = ()
    coupled_samples: tuple[int, ...] = ()
    level: int = 1  # the level on which `mc` takes its given samples
    tolerance: float | None = None
    max_level: int = limits.LEVELS
    budget: float = float("inf")
    alpha: float | None = None  # the rate at which the bias falls with h, if it is known
    scouted_level: int | None = None  # the level whose variance scouts are to check
    paired_level: int | None = None  # one whose samples are coupled even where it is the base
    max_runs: int | None = None  # the most samples of the term on a model's costly level
    lacks_scouts: bool = False  # whether the limit on runs has left no room for them
    # The quantiles of one scalar, this one included. They share their samples, to stay in order.
    group: tuple["Request", ...] = ()
    # This gives the seconds of the budget that other work takes. It may have to do that work.
    other_seconds: Callable[[], float] = field(default=float, compare=False)

    @property
    def counts_events(self) -> bool:
        """Tell whether it asks for a quantile or a probability, whose terms are bounded."""
        return self.statistic is not None and self.statistic.kind not in _SPREADS

    @property
    def tail_share(self) -> float:
        """Return the share of outcomes beyond the requested quantile, or 0 if there is none."""
        kind, at = self.statistic or ("mean", 0)
        return min(at, 1 - at) if kind == "quantile" else 0


class Term(NamedTuple):
    """A term names one sample mean in a method: a level, and `fine` or one of the `CORRECTIONS`."""

    level: int
    output: str

    @property
    def states(self) -> tuple[str, ...]:
        """Return the term's one state, or its two, of which the second is subtracted."""
        return CORRECTIONS.get(self.output, ("fine",))

    def level_of(self, output: str) -> int:
        """Return the level on which an output of this term's samples lives."""
        return self.level - 1 if output in ("coarse", "projected") else self.level


Counts: TypeAlias = dict[Term, int]


@dataclass(frozen=True)
class Method:
    """A method adds the mean of u on a base level and the means of its `corrections` above it.

    The `bias_outputs` are sampled only to measure the bias. Without corrections, as in plain Monte
    Carlo, the base is the finest level. An adaptive method chooses its base, and may extrapolate.
    """

    corrections: tuple[str, ...]
    bias_outputs: tuple[str, ...] = ()
    is_adaptive: bool = False

    def terms_on(self, level: int) -> list[Term]:
        """Return the terms that the method samples on a level above the base."""
        return [Term(level, output) for output in self.corrections + self.bias_outputs]


METHODS = {
    "mc": Method((), bias_outputs=("difference",)),
    "mlmc": Method(("difference",)),
    "pmlmc": Method(("detail",), bias_outputs=("gap",)),
    "pmlmc-corrected": Method(("detail", "gap")),
    "auto": Method(("difference",), is_adaptive=True),
}


def added_terms(request: Request, terms: Iterable[Term]) -> list[Term]:
    """Return the terms that make the estimate, from the base up. The others measure its bias."""
    return sorted(term for term in terms if term.output not in METHODS[request.method].bias_outputs)


def with_count(counts: Counts, term: Term, count: int) -> Counts:
    """Return `counts` with one term's count replaced.

    A level's `gap` samples are the first of its `detail` samples, so those are raised to match.
    """
    counts = counts | {term: count}
    detail = Term(term.level, "detail")
    return counts | {detail: max(counts[detail], count)} if term.output == "gap" else counts


def given_counts(request: Request) -> Counts:
    """Return each term's count for a request with `samples`, rounded up for Sobol' points."""
    method = METHODS[request.method]
    base, *finer = request.samples
    counts = {Term(1 if method.corrections else request.level, "fine"): base}
    for index, given in enumerate((finer, request.coupled_samples)):
        for level, count in enumerate(given, 2):
            counts[method.terms_on(level)[index]] = count
    return {term: balanced(request.sampling, count) for term, count in counts.items()}


def term_spans(request: Request, counts: Counts, term: Term) -> list[Span]:
    """Return the spans of samples that a term's mean is taken over.

    On a projected level the first samples are also solved on the level below. They give both the
    `gap` and the `detail`, and the rest give only the `detail`.
    """
    level = term.level
    count = counts[term]
    if term.output in ("fine", "difference"):
        is_coupled = term.output == "difference" or level == request.paired_level
        return [Span(Series(request.sampling, level, is_coupled), 0, count)]
    both = Series(request.sampling, level, True, request.projection)
    coupled = counts.get(Term(level, "gap"), 0)
    spans = [Span(both, 0, coupled)]
    if term.output == "detail":
        spans.append(Span(both._replace(coupled=False), coupled, count))
    return [span for span in spans if span.samples]


def scout_span(level: int) -> Span:
    """Return the span of a level's scouts."""
    return Span(Series(SCOUTS, level, coupled=True), 0, SCOUT_COUNT)


def all_spans(request: Request, counts: Counts) -> list[Span]:
    """Return the spans of samples that the terms and any scouts need, each once."""
    spans = {span for term in counts for span in term_spans(request, counts, term)}
    if request.scouted_level:
        spans.add(scout_span(request.scouted_level))
    return sorted(spans)
