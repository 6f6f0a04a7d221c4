"""The random conductivity, on the cells of every level."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.kriging import Kriging, kriging_megabytes, kriging_seconds
from pmlmc.field.covariance import Covariance
from pmlmc.models.darcy.placing import cells_at, places_of
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.readers.measurement import Measurement
from pmlmc.study.domain import Domain

NORMAL_SECONDS = {"random": 10e-9, "reference": 10e-9, "sobol": 18e-9}
_WIDEST_CELL = 2.0  # correlation lengths
_MOST_SURPRISE = 4  # standard deviations of a borehole from the mean


@dataclass
class RandomConductivity(ABC):
    """ln k = mean + a Gaussian field, conditioned on the measurements."""

    preprocessor: Preprocessor
    domain: Domain
    covariance: Covariance
    variance: float
    mean: float | dict[str, float]
    measurements: Sequence[Measurement]

    @abstractmethod
    def inputs(self, level: int) -> int: ...

    @abstractmethod
    def leading_inputs(self, level: int) -> int: ...

    @abstractmethod
    def sampler(self, levels: list[int]) -> Callable[[Floats], list[Floats]]:
        """From rows of normals to a batch of k on each level, which the next call overwrites."""

    @abstractmethod
    def seconds(self, levels: list[int], stream: str) -> float:
        """For one sample, with the drawing of its normals."""

    @abstractmethod
    def megabytes(self, level: int) -> float: ...

    @abstractmethod
    def share_kept(self, level: int) -> float: ...

    @abstractmethod
    def eigenvalues(self) -> tuple[Floats, str]:
        """The leading ones, and a sentence about them."""

    @property
    def first_resolved_level(self) -> int | None:
        return None

    @property
    def fastest_rate(self) -> float:
        """At which the field lets a bias fall: by 2 ** rate with each level."""
        return math.inf

    def means(self, level: int) -> Floats:
        """Of ln k on each cell, before conditioning."""
        return self.preprocessor.mesh(level).cell_values(self.mean)

    @cached_property
    def kriging(self) -> Kriging | None:
        if not (measurements := self.measurements):
            return None
        mesh = self.preprocessor.mesh(1)
        points = places_of(measurements, mesh)
        means = self.means(1)[cells_at(points, mesh)] if isinstance(self.mean, dict) else self.mean
        residuals = np.log([measurement.conductivity for measurement in measurements]) - means
        errors = np.array([measurement.error for measurement in measurements])
        return Kriging(self.covariance, self.variance, points, residuals, errors)

    def kriging_seconds(self, levels: list[int]) -> float:
        rows, cells = len(self.measurements), map(self.domain.cells_on, levels)
        return sum(kriging_seconds(self.covariance, rows, count) for count in cells)

    def kriging_megabytes(self, level: int) -> float:
        rows, cells = len(self.measurements), self.domain.cells_on(level)
        return kriging_megabytes(self.covariance, rows, cells)

    def foreseeable(self, has_tolerance: bool) -> Iterator[str]:
        """The warnings that need no samples."""
        if not (kriging := self.kriging):
            return
        if not self.variance:
            if vague := int(np.sum(kriging.errors > 0)):
                yield (
                    f"With variance 0, the {vague} boreholes that have a measurement error have no "
                    "effect. Give field.variance, or set their error to 0."
                )
            return
        surprises = abs(kriging.residuals) / np.sqrt(self.variance + kriging.errors**2)
        if surprises.max() > _MOST_SURPRISE:
            # By place: a row's line can move without outdating the stored estimate.
            at = list(self.measurements[surprises.argmax()].at)
            yield (
                f"The borehole at {at} lies {surprises.max():.0f} standard deviations from "
                "field.mean. Check that the mean is the natural logarithm of k, in the same units."
            )

    def warnings(self, base: int) -> Iterator[str]:
        """About an estimate whose coarsest level is `base`."""
        if not self.variance and not any(not each.error for each in self.measurements):
            return
        width = self.preprocessor.mesh(base).edge_lengths.mean() / min(self.covariance.lengths)
        if width > _WIDEST_CELL:
            yield (
                f"The cells on level {base} are {width:.2g} correlation lengths wide, too coarse "
                "to show the field, so the bias may be underrated. Start from a finer mesh."
            )
