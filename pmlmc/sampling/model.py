"""All that the samplers and the estimators know of what they sample.

On each level a model maps standard normal numbers to a *state*, a vector that holds everything
that may be asked of that sample. Levels count from 1, the coarsest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.sampling.series import Series

NO_PAIRS: Ints = np.zeros((0, 2), int)

_LEADING_INPUTS = 1024  # further Sobol' coordinates cost more than they gain


class BadSample(Exception):
    """A sample without a usable state. The sampler adds its level and number."""

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


class Solver(ABC):
    """Solves the samples of one series, a batch at a time. See `pmlmc.lanes` for batches."""

    batch_size: int  # in samples, a multiple of the lanes
    advice = "scale the model's outputs down"  # for states whose fourth powers overflow

    @abstractmethod
    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        """The states of the first `count` rows of normals. Further rows only fill the lanes.

        `fine` is on the series' level. A coupled series also has `coarse`, and a projected one
        `projected`, both on the level below. The next call may overwrite them.
        """

    def unprojected(self, normals: Floats, count: int) -> dict[str, Floats]:
        """Return the states of a call, without `projected`. Only a linear projection needs this."""
        raise NotImplementedError

    def project(self, states: Floats) -> Floats:
        """Return a batch of fine states projected onto the level below, by a linear projection."""
        raise NotImplementedError

    def seconds_elsewhere(self) -> float:
        """Spent in other processes since this was last asked."""
        return 0.0


class Model(ABC):
    # A state is a few scalars, and each sample's are kept in place of their moments.
    keeps_values = False

    # Differences between coarser levels than this say nothing of the bias. None makes no claim.
    first_resolved_level: int | None = None

    # No quantity's bias falls by more than 2 ** fastest_rate with each level.
    fastest_rate = math.inf

    # No theory tells its rates or its tails, so estimators trust a few samples less.
    is_unknown = False

    # The mean of P u is P (the mean of u), and the solver has `unprojected` and `project`.
    has_linear_projection = False

    @abstractmethod
    def inputs(self, level: int) -> int:
        """How many normals a sample takes. Its coarse partner takes the first of the same."""

    def leading_inputs(self, level: int) -> int:
        """How many of them come from Sobol' points. The rest are pseudo-random."""
        return min(self.inputs(level), _LEADING_INPUTS)

    @abstractmethod
    def seconds(self, series: Series) -> float:
        """For one sample. It reads no clock, so that every machine plans the same run."""

    @abstractmethod
    def megabytes(self, level: int) -> int:
        """Enough for any job on a level."""

    @abstractmethod
    def entries(self, level: int) -> int:
        """The length of a state."""

    def pairs(self, level: int) -> Ints:
        """The entries (i, j), with i < j, whose covariance a norm or an interpolation needs."""
        return NO_PAIRS

    @abstractmethod
    def prolongation(self, level: int) -> Sparse:
        """From a state on the level below to the same state on this level."""

    @abstractmethod
    def solver(self, series: Series) -> Solver: ...

    def describe(self, level: int) -> "LevelFacts":
        return LevelFacts()

    def warnings(self, base: int) -> Iterable[str]:
        """About an estimate whose coarsest level is `base`."""
        return ()


class LevelFacts(NamedTuple):
    """What results say of a level, where the model knows it."""

    nodes: int | None = None
    cells: int | None = None
    variance_kept: float | None = None


@dataclass(frozen=True)
class Ensemble:
    """All the samples of a model under one seed."""

    model: Model
    seed: int
    chunk_size: int | None = None
