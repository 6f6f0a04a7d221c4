"""The keys that say what to compute: estimates, realisations and the paper's experiments."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from pmlmc import limits
from pmlmc.study.values import (
    Complaint,
    Count,
    Counts,
    FileName,
    Level,
    Point,
    Positive,
    Section,
    one_of,
    one_or_list,
    whole,
)

METHODS = ("mc", "mlmc", "pmlmc", "pmlmc-corrected")
PROJECTED_METHODS = ("pmlmc", "pmlmc-corrected")
SAMPLINGS = ("random", "sobol")
PLAIN_QUANTITIES = ("pressure", "effective_conductivity", "log_effective_conductivity")

Method = Annotated[str, BeforeValidator(one_of(*METHODS))]
Sampling = Annotated[str, BeforeValidator(one_of(*SAMPLINGS))]
Projection = Annotated[str, BeforeValidator(one_of("h1", "nodal"))]
Norm = Annotated[str, BeforeValidator(one_of("h1", "l2"))]


class QuantityAt(Section):
    """A quantity that names a place."""

    outflow: str | None = None
    pressure_at: Point | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.outflow is None) == (self.pressure_at is None):
            raise ValueError("give either `outflow` or `pressure_at`")
        return self


def _quantity(given: Any) -> Any:
    if not isinstance(given, str):
        return QuantityAt.model_validate(given)
    if one_of(*PLAIN_QUANTITIES, *QuantityAt.model_fields)(given) not in PLAIN_QUANTITIES:
        raise ValueError("needs a place, as in {outflow: right} or {pressure_at: [0.5, 0.5]}")
    return given


Quantity = Annotated[str | QuantityAt, BeforeValidator(_quantity)]


class Goal(Section):
    """What is estimated, and how far a run to a tolerance may go."""

    quantity: Quantity = "pressure"
    norm: Norm = "h1"
    projection: Projection = "h1"
    max_level: Level | None = None
    budget: Positive = 3600.0

    @property
    def probe(self) -> tuple[float, ...] | None:
        return None if isinstance(self.quantity, str) else self.quantity.pressure_at

    def check_method(self, method: str) -> None:
        of_pressure = self.quantity == "pressure" or self.probe
        if method in PROJECTED_METHODS and not of_pressure:
            raise Complaint(
                "quantity",
                f"{method} takes only pressure and pressure_at, because a projected pressure "
                "solves no flow problem and so has no balanced flux; use mlmc",
            )


class EstimateSettings(Goal):
    method: Method = "mlmc"
    sampling: Sampling = "random"
    level: Level | None = None
    samples: Counts | None = None
    coupled_samples: Counts | None = None
    tolerance: Positive | None = None

    @property
    def given_levels(self) -> int:
        """The finest level of an estimate with given counts."""
        return self.level or len(self.samples or ())

    @model_validator(mode="after")
    def _check(self) -> Self:
        self.check_method(self.method)
        if (self.tolerance is None) == (not self.samples):
            raise ValueError("give either `samples` or `tolerance`")
        if self.samples:
            self._check_counts(self.samples)
        elif self.level:
            raise Complaint("level", "a tolerance picks the level; use `max_level` to cap it")
        elif self.coupled_samples:
            raise Complaint("coupled_samples", "a tolerance picks these; leave the key out")
        return self

    def _check_counts(self, samples: tuple[int, ...]) -> None:
        if self.max_level:
            raise Complaint("max_level", "applies only with a `tolerance`")
        if len(samples) > limits.LEVELS:
            raise Complaint("samples", f"more counts than the limit of {limits.LEVELS} levels")
        if self.method == "mc" and len(samples) > 1:
            raise Complaint("samples", "mc takes one count, and a `level`")
        if self.method != "mc" and self.given_levels != len(samples):
            raise Complaint("level", f"{self.method} takes one count for each level; leave it out")
        coupled = self.coupled_samples or ()
        if coupled and self.method not in PROJECTED_METHODS:
            raise Complaint("coupled_samples", "applies only to pmlmc and pmlmc-corrected")
        if (coupled or self.method == "pmlmc-corrected") and len(coupled) != len(samples) - 1:
            raise Complaint("coupled_samples", "give one count for each level after the first")
        if any(m > n for m, n in zip(coupled, samples[1:], strict=False)):
            raise Complaint("coupled_samples", "cannot exceed the same level's `samples`")


class RealisationSettings(Section):
    level: Level = 1
    count: Annotated[int, BeforeValidator(whole(1, limits.REALISATIONS))] = 1


class ComparisonSettings(Section):
    """Kim and Sim's experiment on levels 1 and 2."""

    reference_samples: Count
    samples: Counts
    schedules: dict[FileName, Counts]
    correction_samples: Counts
    projection: Projection = "h1"
    published: Annotated[str, BeforeValidator(one_of("kim-sim-1d", "kim-sim-2d"))] | None = None

    def rows(self, schedule: str) -> list[tuple[int, int]]:
        """The total and the fine sample count of each row."""
        fine = self.schedules[schedule]
        return list(zip(self.samples, fine * (len(self.samples) // len(fine)), strict=True))

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("samples", "schedules", "correction_samples"):
            if not getattr(self, key):
                raise Complaint(key, "is empty; give at least one")
        for name, fine in self.schedules.items():
            if len(fine) not in (1, len(self.samples)):
                raise Complaint(
                    "schedules", f"{name} needs one count, or one for each of `samples`"
                )
            if any(total <= count for total, count in self.rows(name)):
                raise Complaint("schedules", f"{name} leaves no coarse samples; lower its counts")
        return self


class TheorySettings(Section):
    samples: Counts
    tolerances: Annotated[tuple[Positive, ...], BeforeValidator(one_or_list)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not 3 <= len(self.samples) <= limits.LEVELS or min(self.samples) < 2:
            raise Complaint("samples", f"give a count of 2 or more for 3 to {limits.LEVELS} levels")
        return self


class ComplexitySettings(Goal):
    tolerances: Annotated[tuple[Positive, ...], BeforeValidator(one_or_list)]
    methods: Annotated[tuple[Method, ...], BeforeValidator(one_or_list)] = METHODS
    samplings: Annotated[tuple[Sampling, ...], BeforeValidator(one_or_list)] = SAMPLINGS

    def estimates(self) -> list[EstimateSettings]:
        goal = {key: getattr(self, key) for key in Goal.model_fields}
        return [
            EstimateSettings(method=method, sampling=sampling, tolerance=tolerance, **goal)
            for sampling in self.samplings
            for method in self.methods
            for tolerance in sorted(self.tolerances, reverse=True)
        ]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.tolerances and self.methods and self.samplings):
            raise ValueError("give at least one tolerance, method and sampling")
        for method in self.methods:
            self.check_method(method)
        return self
