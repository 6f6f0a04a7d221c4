"""The keys of the paper's experiments."""

from itertools import cycle
from typing import Annotated, Self

from pydantic import BeforeValidator, Field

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
    """The `comparison` block sets up Kim and Sim's experiment.

    Its counts are `rows`, with one for each level, or the paper's `samples` and `schedules`.
    """

    reference_samples: Count
    rows: ListOf[Counts] = ()
    samples: Counts = ()
    schedules: dict[FileName, Counts] = Field(default_factory=dict)
    correction_samples: Counts = ()
    projection: Projection = "h1"
    published: Annotated[str, BeforeValidator(one_of("kim-sim-1d", "kim-sim-2d"))] | None = None

    @property
    def finest(self) -> int:
        """Return the level of the reference and of the timed correction step."""
        return len(self.rows[0]) if self.rows else 2

    def counts(self) -> dict[str, list[tuple[int, ...]]]:
        """Return the rows of each schedule by its name, each with a count for every level."""
        if self.rows:
            return {"rows": list(self.rows)}
        return {
            name: [(total - count, count) for total, count in zip(self.samples, cycle(fine))]
            for name, fine in self.schedules.items()
        }

    def timed_counts(self) -> list[int]:
        """Return the counts at which the correction step is timed: by default, the rows' last."""
        return list(dict.fromkeys(self.correction_samples or (row[-1] for row in self.rows)))

    def check(self) -> None:
        check_estimate_count("correction_samples", len(self.correction_samples))
        if self.rows:
            self._check_rows()
        else:
            self._check_schedules()

    def _check_rows(self) -> None:
        self.refuse_two_of("samples", "rows")
        self.refuse_two_of("schedules", "rows")
        check_estimate_count("rows", len(self.rows))
        if not 2 <= self.finest <= limits.LEVELS:
            raise InvalidKey(
                "rows", f"give counts for 2 to {limits.LEVELS} levels, as in [[400, 100, 25]]"
            )
        for row in self.rows:
            if len(row) != self.finest or min(row) < 2:
                raise InvalidKey(
                    "rows", f"{list(row)} needs {self.finest} counts of 2 or more, one a level"
                )
            if sum(row) > limits.SAMPLES:
                raise InvalidKey("rows", f"{list(row)} sums to over {limits.SAMPLES:,}; lower it")
        if self.published and self.finest > 2:
            raise InvalidKey("published", "the paper's figures are for two levels; leave it out")

    def _check_schedules(self) -> None:
        for key in ("samples", "schedules", "correction_samples"):
            if not getattr(self, key):
                raise InvalidKey(key, "is missing; give it, or `rows` such as [[400, 100, 25]]")
        check_estimate_count("samples", len(self.samples) * len(self.schedules))
        for name, rows in self.counts().items():
            if len(self.schedules[name]) not in (1, len(self.samples)):
                raise InvalidKey(
                    "schedules", f"{name} needs one count, or one for each of `samples`"
                )
            if any(coarse < 1 for coarse, _ in rows):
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
        """Return the block in parts that each share their samples. `auto` may have its own."""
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
