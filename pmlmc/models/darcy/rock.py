"""The random conductivity, on the cells of every level."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance
from pmlmc.field.kriging import Kriging
from pmlmc.models.darcy.store import Store
from pmlmc.readers.measurement import Measurement
from pmlmc.study.domain import Domain

_NORMAL_SECONDS = {"random": 10e-9, "reference": 10e-9, "sobol": 18e-9}
_SOBOL_DIMENSIONS = 21_201  # all that SciPy has
_WIDEST_CELL = 2.0  # correlation lengths
_LEAST_SHARE_KEPT = 0.8
_LEAST_SHARE_FOR_A_TOLERANCE = 0.99
_MOST_SURPRISE = 4  # standard deviations of a borehole from the mean


@dataclass
class Rock(ABC):
    """ln k = mean + a Gaussian field, conditioned on the measurements."""

    store: Store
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

    def means(self, level: int) -> Floats:
        """Of ln k on each cell, before conditioning."""
        return self.store.mesh(level).cell_values(self.mean)

    @cached_property
    def kriging(self) -> Kriging | None:
        if not (measurements := self.measurements):
            return None
        mesh = self.store.mesh(1)
        points = np.array([mesh.frame.from_user(measurement.at) for measurement in measurements])
        means = self.means(1)[[mesh.nearest_cell(point)[0] for point in points]]
        residuals = np.log([measurement.conductivity for measurement in measurements]) - means
        errors = np.array([measurement.error for measurement in measurements])
        return Kriging(self.covariance, self.variance, points, residuals, errors)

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
        width = self.store.mesh(base).edge_lengths.mean() / min(self.covariance.lengths)
        if width > _WIDEST_CELL:
            yield (
                f"The cells on level {base} are {width:.2g} correlation lengths wide, too coarse "
                "to show the field, so the bias may be underrated. Start from a finer mesh."
            )


@dataclass
class CutOffRock(Rock):
    """The leading Karhunen-Loève modes, the same on every level."""

    planned_modes: int  # for the cost model, which must not wait for the eigenpairs

    def inputs(self, level: int) -> int:
        noisy = sum(measurement.error > 0 for measurement in self.measurements)
        return len(self.store.spectrum.eigenvalues) + noisy

    def leading_inputs(self, level: int) -> int:
        return min(self.inputs(level), _SOBOL_DIMENSIONS)

    def sampler(self, levels: list[int]) -> Callable[[Floats], list[Floats]]:
        from pmlmc.field.conductivity import Conductivity  # planning does without Numba

        points = [self.store.mesh(level).centroids for level in levels]
        means = [self.means(level) for level in levels]
        return Conductivity(self.store.spectrum, self.variance, self.kriging, points, means)

    def seconds(self, levels: list[int], stream: str) -> float:
        cells, modes = sum(map(self.domain.cells_on, levels)), self.planned_modes
        on_a_grid = (5e-9 * cells + 25e-9 * modes) * self.domain.dimension
        return modes * _NORMAL_SECONDS[stream] + min(5e-11 * cells * modes, on_a_grid)

    def megabytes(self, level: int) -> float:
        return self.planned_modes / 5 + self.domain.nodes_on(level) * len(self.measurements) * 24e-6

    def share_kept(self, level: int) -> float:
        return float(self.store.spectrum.share_kept)

    def eigenvalues(self) -> tuple[Floats, str]:
        values, share = self.variance * self.store.spectrum.eigenvalues, self.share_kept(1)
        return values, f"The {len(values):,} modes keep {share:.1%} of the variance of ln k."

    def foreseeable(self, has_tolerance: bool) -> Iterator[str]:
        yield from super().foreseeable(has_tolerance)
        least = _LEAST_SHARE_FOR_A_TOLERANCE if has_tolerance else _LEAST_SHARE_KEPT
        if self.variance and (share := self.share_kept(1)) < least:
            yield (
                f"The modes keep only {np.floor(1000 * share) / 10:g}% of the field's variance, "
                "and the stated error leaves the rest out. To cover it, give `modes: all`."
            )
