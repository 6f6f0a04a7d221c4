"""The keys of an entry under `uncertain`."""

import math
from typing import Annotated, Any

from pydantic import BeforeValidator

from pmlmc.study.field import Factor, variance_of_factor
from pmlmc.study.values import (
    InvalidKey,
    ListOf,
    PositiveAmount,
    Section,
    number,
    one_of,
    whole,
    within,
)

_MOST_VARIANCE = 100


def _bounds(given: Any) -> tuple[float | None, ...]:
    """Parse a lowest and a highest value, either of which may be left open."""
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError(
            "must be the lowest and the highest value, as in [0.01, 0.35] or [0, null]"
        )
    is_open = [each is None or str(each).lower().lstrip("+-.") == "inf" for each in given]
    low, high = (None if own else number(x) for x, own in zip(given, is_open, strict=True))
    if low is not None and high is not None and low >= high:
        raise ValueError("give the lower bound first, and a higher one second")
    if low is None and high is None:
        raise ValueError("has no bound; give one, or leave the key out")
    return low, high


class UncertainSettings(Section):
    """An entry says which inputs are uncertain, by how much, and which values move alike."""

    input: ListOf[str]
    variance: Annotated[float, BeforeValidator(within(0, _MOST_VARIANCE))] | None = None
    factor: Factor | None = None
    error: Annotated[float, BeforeValidator(within(0, 1e6))] | None = None
    each: ListOf[Annotated[str, BeforeValidator(one_of("boundname", "layer", "period"))]] = ()
    zones: str | None = None
    bounds: Annotated[tuple[float | None, float | None], BeforeValidator(_bounds)] | None = None
    correlation_length: PositiveAmount | None = None
    correlation_time: PositiveAmount | None = None
    periods: Annotated[str, BeforeValidator(one_of("transient", "all"))] = "transient"
    layers: ListOf[Annotated[int, BeforeValidator(whole(1, 10**6))]] = ()

    @property
    def is_added(self) -> bool:
        """Tell whether the entry adds an error to a level, and does not multiply."""
        return self.error is not None

    @property
    def deviation(self) -> float:
        """Return the standard deviation of the error, or of the factor's logarithm."""
        if self.error is not None:
            return self.error
        return math.sqrt(variance_of_factor(self.factor) if self.factor else self.variance or 0)

    @property
    def is_timed(self) -> bool:
        """Tell whether the draws differ from one stress period to the next."""
        return bool(self.correlation_time) or "period" in self.each

    @property
    def changes_horizontal_k(self) -> bool:
        return any(name.lower() in ("k", "kh") for name in self.input)

    def check(self) -> None:
        if not self.input:
            raise InvalidKey("input", "is empty; name an input, such as ss or riv.cond")
        names = {name.lower() for name in self.input}
        if "k" in names and names & {"kh", "kv"}:
            raise InvalidKey("input", "k holds kh and kv already; give k alone, or two entries")
        self.only("variance", "factor", "error")
        if self.correlation_time and self.correlation_length:
            advice = "an entry varies in space or in time; give two entries for the same input"
            raise InvalidKey("correlation_time", advice)
        if self.correlation_time and "period" in self.each:
            raise InvalidKey(
                "each", "`correlation_time` gives each period a draw; keep one of them"
            )
        if self.periods == "all" and not self.is_timed:
            advice = "applies with `correlation_time` or `each: period`; without them all change"
            raise InvalidKey("periods", advice)
