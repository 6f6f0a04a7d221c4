"""The keys of the paper's experiments."""

from typing import Annotated, Self

from pydantic import BeforeValidator

from pmlmc import limits
from pmlmc.study.requests import (
    SAMPLINGS,
    EstimateSettings,
    Goal,
    Method,
    Projection,
    Sampling,
)
from pmlmc.study.values import (
    Count,
    Counts,
    FileName,
    InvalidKey,
    ListOf,
    PositiveAmount,
    Section,
    check_estimate_count,
    one_of,
)

_COMPARED = "mc", "mlmc", "pmlmc", "pmlmc-corrected"


class ComparisonSettings(Section):
    """The `comparison` block sets up Kim and Sim's experiment on levels 1 and 2."""

    reference_samples: Count
    samples: Counts
    schedules: dict[FileName, Counts]
    correction_samples: Counts
    projection: Projection = "h1"
    published: Annotated[str, BeforeValidator(one_of("kim-sim-1d", "kim-sim-2d"))] | None = None

    def rows(self, schedule: str) -> list[tuple[int, int]]:
        """Return the total and the fine sample count of each row of a schedule's table."""
        fine = self.schedules[schedule]
        return list(zip(self.samples, fine * (len(self.samples) // len(fine)), strict=True))

    def check(self) -> None:
        for key in ("samples", "schedules", "correction_samples"):
            if not getattr(self, key):
                raise InvalidKey(key, "is empty; give at least one")
        check_estimate_count("samples", len(self.samples) * len(self.schedules))
        check_estimate_count("correction_samples", len(self.correction_samples))
        for name, fine in self.schedules.items():
            if len(fine) not in (1, len(self.samples)):
                raise InvalidKey(
                    "schedules", f"{name} needs one count, or one for each of `samples`"
                )
            if any(total <= count for total, count in self.rows(name)):
                raise InvalidKey("schedules", f"{name} leaves no coarse samples; lower its counts")


class TheorySettings(Section):
    """The `theory` block gives the samples with which the paper's bounds are measured."""

    samples: Counts
    tolerances: ListOf[PositiveAmount]

    def check(self) -> None:
        if not 3 <= len(self.samples) <= limits.LEVELS or min(self.samples) < 2:
            raise InvalidKey(
                "samples", f"give a count of 2 or more for 3 to {limits.LEVELS} levels"
            )
        check_estimate_count("tolerances", len(self.tolerances))


class ComplexitySettings(Goal):
    """The `complexity` block runs one goal by several methods to several tolerances."""

    tolerances: ListOf[PositiveAmount]
    methods: ListOf[Method] = _COMPARED
    samplings: ListOf[Sampling] = SAMPLINGS

    @property
    def is_auto(self) -> bool:
        return set(self.methods) == {"auto"}

    def parts(self) -> list[Self]:
        """Return the sweep in parts that each share their samples. `auto` may have its own."""
        others = tuple(method for method in self.methods if method != "auto")
        if self.is_auto or others == self.methods:
            return [self]
        return [self.model_copy(update={"methods": own}) for own in (others, ("auto",))]

    def estimates(self) -> list[EstimateSettings]:
        """Return an estimate for each sampling, method and tolerance, the loosest first."""
        goal = {key: getattr(self, key) for key in Goal.model_fields}
        return [
            EstimateSettings(method=method, sampling=sampling, tolerance=tolerance, **goal)
            for sampling in self.samplings
            for method in self.methods
            for tolerance in sorted(self.tolerances, reverse=True)
        ]

    def check(self) -> None:
        super().check()
        runs = len(self.tolerances) * len(self.methods) * len(self.samplings)
        if not runs:
            raise ValueError("give at least one tolerance, method and sampling")
        check_estimate_count("tolerances", runs)
