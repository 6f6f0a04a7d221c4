"""This module defines all that the samplers and the estimators know of a model.

On each level a model maps standard normal numbers to a *state*, a vector that holds everything that
may be asked of that sample. Levels count from 1, the coarsest.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.sampling.series import Series

NO_PAIRS: Ints = np.zeros((0, 2), int)

_LEADING_INPUTS = 1024  # further Sobol' coordinates cost more than they gain


class Flag(IntEnum):
    """These flags end each state of a model with a costly level. Each is its entry's index.

    The entry is 1 in such a sample, and otherwise 0.
    """

    UNUSUAL = -3  # the level below can foresee such a run, but not follow it
    RETRIED = -2
    FAILED = -1  # the state then holds the values of the level below


class BadSample(Exception):
    """A solver raises this for a sample with no usable state, giving its `row` in the batch.

    The sampler adds the sample's level and number to the message.
    """

    def __init__(self, row: int, reason: str) -> None:
        super().__init__(reason)
        self.row = row


class Solver(ABC):
    """A solver solves one series' samples, a batch at a time. `pmlmc.lanes` explains batches."""

    batch_size: int  # in samples, a multiple of the lanes
    advice = "scale the model's outputs down"  # shown if states' fourth powers overflow
    setup_seconds = 0.0  # CPU time of its set-up that its first samples are charged for

    @abstractmethod
    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        """Return batches of states, by name, for the first `count` rows of `normals`.

        Further rows only fill the lanes. `fine` is on the series' level. A coupled series also has
        `coarse`, and a projected one `projected`, both on the level below. The next call may
        overwrite them.
        """

    def unprojected(self, normals: Floats, count: int) -> dict[str, Floats]:
        """Return the states of a call, without `projected`. Only a linear projection needs this."""
        raise NotImplementedError

    def project(self, states: Floats) -> Floats:
        """Return a batch of fine states projected onto the level below, by a linear projection."""
        raise NotImplementedError

    def seconds_elsewhere(self) -> float:
        """Return the seconds spent on samples outside their calls, since the last call of this.

        That is the time of other processes, or of the set-up.
        """
        seconds = self.setup_seconds
        self.setup_seconds = 0.0
        return seconds


class WeightedSolver(ABC):
    """A weighted solver gives each sample of a series its states, and a weight for each state."""

    batch_size: int  # in samples, a multiple of the lanes
    advice = Solver.advice

    @abstractmethod
    def __call__(self, normals: Floats, count: int) -> dict[str, tuple[Floats, Floats]]:
        """Return, by name, a batch of the inner model's states and its samples' weights.

        A weight of 0 marks a failed sample, whose state must still be finite. Estimators count such
        samples, and add their share to the bias.
        """

    def seconds_elsewhere(self) -> float:
        """Return the seconds that other processes spent on samples since the last call of this."""
        return 0.0


class Model(ABC):
    """A model maps standard normal numbers to a state on each level, and says what that costs."""

    # If true, a state is a few scalars, and every sample's values are stored instead of moments.
    keeps_values = False

    # The last level, if its samples are the truth. Each is then a costly *run*, the level below is
    # a cheap control variate, and every state ends with the `Flag`s.
    costly_level: int | None = None

    # The number of samples, a multiple of 32, from which the costly level's scouts are picked by
    # their `traits`. With 0 there are no scouts.
    scout_candidates = 0

    # If true, each sample has a weight, and the model is a `weighted.Weighted`.
    is_weighted = False

    # Steps between coarser levels than this say nothing about the bias. None if it is not known.
    first_resolved_level: int | None = None

    # The level on which `auto` starts, if that is not the first resolved one.
    first_useful_level: int | None = None

    # The names of the techniques that the model itself adds to an estimate by `auto`.
    techniques: tuple[str, ...] = ()

    # No quantity's bias falls by more than 2 ** fastest_rate with each level.
    fastest_rate = math.inf

    # If true, no theory gives its rates or its tails, so estimators trust a few samples less.
    is_black_box = False

    # If true, the mean of P u is P (the mean of u), and the solver has `unprojected` and `project`.
    has_linear_projection = False

    @abstractmethod
    def inputs(self, level: int) -> int:
        """Return how many normals a sample takes. Its coarse partner takes the leading ones."""

    def input_blocks(self, level: int) -> dict[str, Ints]:
        """Return which of a sample's normals belong to each uncertain input, by its name."""
        return {"field": np.arange(self.inputs(level))}

    def leading_inputs(self, level: int) -> int:
        """Return how many of a sample's normals come from Sobol' points, if those are used."""
        return min(self.inputs(level), _LEADING_INPUTS)

    @abstractmethod
    def seconds(self, series: Series) -> float:
        """Return the predicted CPU time of one sample.

        It must read no clock, so that every machine plans the same run.
        """

    def extra_seconds(self, series: Series) -> float:
        """Return the predicted CPU time of one sample that `seconds` leaves out.

        Only budgets count it. The ends of cached chunks follow from `seconds`, so that must stay.
        """
        return 0.0

    def setup_seconds(self, series: Series) -> float:
        """Return the predicted CPU time of setting up a series' solver, for budgets to count."""
        return 0.0

    def chunk_size(self, series: Series) -> int | None:
        """Return how many samples a chunk should have, or None to leave that to `chunks`."""
        return None

    @abstractmethod
    def megabytes(self, level: int) -> int:
        """Return an upper estimate of the memory that a job on this level needs."""

    @abstractmethod
    def entries(self, level: int) -> int:
        """Return the length of a state on this level."""

    def pairs(self, level: int) -> Ints:
        """Return the pairs of entries whose covariance a norm or an interpolation needs.

        The array has a row (i, j) for each pair, with i < j.
        """
        return NO_PAIRS

    @abstractmethod
    def prolongation(self, level: int) -> Sparse:
        """Return the matrix that takes a state on the level below to the same state on this one."""

    @abstractmethod
    def solver(self, series: Series) -> Solver:
        """Set up and return a solver for the samples of a series."""

    def traits(self) -> tuple[Callable[[Floats], Floats], Floats]:
        """Return a cheap function from rows of normals to rows of traits, and their weights.

        A trait is a number at whose extremes the costly level may do what the level below does not.
        The weights have a row for the traits' low ends, and one for their high ends.
        """
        raise NotImplementedError

    def describe(self, level: int) -> "LevelFacts":
        """Return a level's mesh size and its share of the field's variance, where known."""
        return LevelFacts()

    def warnings(self, base: int) -> Iterable[str]:
        """Return the model's warnings about an estimate whose coarsest level is `base`."""
        return ()


class LevelFacts(NamedTuple):
    """These are the facts that results give about a level. Each is None if the model lacks it."""

    nodes: int | None = None
    cells: int | None = None
    variance_kept: float | None = None


@dataclass(frozen=True)
class Ensemble:
    """An ensemble is all the samples of a model under one seed."""

    model: Model
    seed: int
    chunk_size: int | None = None
