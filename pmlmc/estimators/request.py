"""What is asked of an estimator."""

from dataclasses import dataclass
from typing import NamedTuple

from pmlmc import limits


class Statistic(NamedTuple):
    kind: str  # quantile, above or below
    at: float  # the probability, or the threshold


@dataclass(frozen=True)
class Request:
    """Either `samples` for each level, or a `tolerance`. Without a statistic, for the mean."""

    method: str = "mlmc"
    sampling: str = "random"
    projection: str = "h1"
    statistic: Statistic | None = None
    samples: tuple[int, ...] = ()
    coupled_samples: tuple[int, ...] = ()
    level: int = 1  # of plain Monte Carlo's given samples
    tolerance: float | None = None
    max_level: int = limits.LEVELS
    budget: float = float("inf")
    # Quantiles, this one among them, that end on the same samples and so stay in order.
    group: tuple["Request", ...] = ()
