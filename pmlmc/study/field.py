"""The keys under `field`."""

import math
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from pmlmc import limits
from pmlmc.study.measurements import Measurements
from pmlmc.study.values import (
    InvalidKey,
    ListOf,
    NormExponent,
    Number,
    PositiveAmount,
    Section,
    Share,
    bounded,
    by_zone,
    one_of,
    whole,
    within,
)

COVARIANCES = ("exponential", "matern", "gaussian")
DEVIATIONS_TO_95 = 1.959963984540054  # either side of the mean, which hold 95% of normal draws

_mean = bounded(
    lambda x: abs(x) <= limits.LOG_MEAN,
    f"the logarithm of k, from {-limits.LOG_MEAN} to {limits.LOG_MEAN}",
)
_deviation = bounded(
    lambda x: 0 <= x <= limits.LOG_DEVIATION,
    f"a standard deviation of ln k, so 0 or more, up to {limits.LOG_DEVIATION}",
)
_variance = bounded(
    lambda x: 0 <= x <= limits.LOG_DEVIATION**2,
    f"0 or more, up to {limits.LOG_DEVIATION**2:,}, as the variance of ln k",
)
_factor = bounded(lambda x: 1 <= x <= 1e8, "from 1 to 1e8, as in 2 for a half to twice the value")
Factor = Annotated[float, BeforeValidator(_factor)]


def variance_of_factor(factor: float) -> float:
    """Return the variance of ln x, if 95% of a log-normal x lie within this factor of its median.

    >>> round(variance_of_factor(4), 2)
    0.5
    """
    return (math.log(factor) / DEVIATIONS_TO_95) ** 2


def _count_or_all(given: Any) -> int | str:
    """Parse `modes`: a whole number, or the word "all"."""
    text = str(given).strip()
    if text.lower() == "all":
        return "all"
    if text.isalpha():
        raise ValueError(f"must be a whole number or 'all', not '{text[:40]}'")
    return whole(1, limits.MODES)(given)


class FieldSettings(Section):
    """The `field` block describes ln k, a Gaussian random field."""

    covariance: Annotated[str, BeforeValidator(one_of(*COVARIANCES))] = "exponential"
    norm: NormExponent | None = None
    smoothness: Annotated[float, BeforeValidator(within(0.1, 30))] | None = None
    correlation_length: ListOf[PositiveAmount] | None = None
    rotation: Number = 0.0
    variance: Annotated[float, BeforeValidator(_variance)] = 1.0
    factor: Factor | None = Field(default=None, exclude=True)  # only its variance is stored
    mean: Annotated[float | dict[str, float], by_zone(_mean)] = 0.0
    mean_error: Annotated[float | dict[str, float], by_zone(_deviation)] = 0.0
    modes: Annotated[int | Literal["all"], BeforeValidator(_count_or_all)] | None = None
    variance_kept: Share | None = None
    layers: Annotated[str, BeforeValidator(one_of("independent", "same", "volume"))] | None = None
    measurements: Measurements | None = None
    measurement_error: Annotated[float, BeforeValidator(within(0, limits.LARGEST))] = 0.0

    @model_validator(mode="before")
    @classmethod
    def _with_variance(cls, given: Any) -> Any:
        """Fill in the variance that a `factor` stands for."""
        if not isinstance(given, dict) or given.get("factor") is None:
            return given
        if given.get("variance") is not None:
            raise InvalidKey("factor", "replaces `variance`; give one of the two")
        try:
            return given | {"variance": variance_of_factor(_factor(given["factor"]))}
        except ValueError as error:
            raise InvalidKey("factor", str(error)) from None

    @property
    def is_whole(self) -> bool:
        """Tell whether the field is sampled in full, and not by a truncated expansion."""
        return self.modes == "all"

    @property
    def mode_count(self) -> int | None:
        """Return the number of modes, or None if `modes` is not given as a number."""
        return self.modes if isinstance(self.modes, int) else None

    @staticmethod
    def defaults(given: dict[str, Any]) -> dict[str, Any]:
        """Return `norm` and `modes`, so that cache keys hold them even at their defaults."""
        return {"norm": 2} if "variance_kept" in given else {"norm": 2, "modes": "all"}

    def check(self) -> None:
        self.refuse_two_of("modes", "variance_kept")
        if self.covariance != "exponential" and self.norm != 2:
            raise InvalidKey(
                "norm", f"must be 2 for the {self.covariance} covariance; leave it out"
            )
        if self.covariance == "matern" and self.smoothness is None:
            raise InvalidKey("smoothness", "the matern covariance needs it; add one, such as 1.5")
        if self.covariance != "matern" and self.smoothness is not None:
            raise InvalidKey("smoothness", "applies to the matern covariance only; leave it out")
