"""The keys under `field`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator

from pmlmc import limits
from pmlmc.study.measurements import Measurements
from pmlmc.study.values import (
    ByZone,
    InvalidKey,
    NormExponent,
    NotNegative,
    Number,
    Positive,
    Section,
    Share,
    bounded,
    one_of,
    one_or_list,
    whole,
)

COVARIANCES = ("exponential", "matern", "gaussian")
LAYERINGS = "independent", "same", "volume"

Smoothness = Annotated[float, BeforeValidator(bounded(lambda x: 0.1 <= x <= 30, "from 0.1 to 30"))]


def _count_or_all(given: Any) -> int | str:
    """Parse `modes`: a whole number, or the word "all"."""
    text = str(given).strip()
    if text.lower() == "all":
        return "all"
    if text.isalpha():
        raise ValueError(f"must be a whole number or 'all', not '{text[:40]}'")
    return whole(1, limits.MODES)(given)


def _not_negative(given: float | dict[str, float]) -> float | dict[str, float]:
    if min(given.values() if isinstance(given, dict) else [given], default=0) < 0:
        raise ValueError("is a standard deviation, so it must be 0 or more")
    return given


class FieldSettings(Section):
    """The `field` block describes ln k, a Gaussian random field."""

    covariance: Annotated[str, BeforeValidator(one_of(*COVARIANCES))] = "exponential"
    norm: NormExponent | None = None
    smoothness: Smoothness | None = None
    correlation_length: Annotated[tuple[Positive, ...], BeforeValidator(one_or_list)] | None = None
    rotation: Number = 0.0
    variance: NotNegative = 1.0
    mean: ByZone = 0.0
    mean_error: Annotated[ByZone, AfterValidator(_not_negative)] = 0.0
    modes: Annotated[int | Literal["all"], BeforeValidator(_count_or_all)] | None = None
    variance_kept: Share | None = None
    layers: Annotated[str, BeforeValidator(one_of(*LAYERINGS))] | None = None
    measurements: Measurements | None = None
    measurement_error: NotNegative = 0.0

    @property
    def is_whole(self) -> bool:
        """Tell whether the field is sampled in full, and not by a truncated expansion."""
        return self.modes == "all"

    @property
    def mode_count(self) -> int | None:
        """Return the number of modes, or None if `modes` is not given as a number."""
        return self.modes if isinstance(self.modes, int) else None

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        """Fill in `norm` and `modes`, so that cache keys hold them even at their defaults."""
        if not isinstance(given, dict):
            return given
        given = dict(given)
        if given.get("norm") is None:
            given["norm"] = 2
        if given.get("modes") is None and given.get("variance_kept") is None:
            given["modes"] = "all"
        return given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.modes and self.variance_kept:
            raise InvalidKey("variance_kept", "replaces `modes`; give one of the two")
        if self.covariance != "exponential" and self.norm != 2:
            raise InvalidKey(
                "norm", f"must be 2 for the {self.covariance} covariance; leave it out"
            )
        if self.covariance == "matern" and self.smoothness is None:
            raise InvalidKey("smoothness", "the matern covariance needs it; add one, such as 1.5")
        if self.covariance != "matern" and self.smoothness is not None:
            raise InvalidKey("smoothness", "applies to the matern covariance only; leave it out")
        return self
