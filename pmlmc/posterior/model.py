"""This module wraps a model so that its samples are those of the posterior, with weights."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Literal

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.posterior.misfits import is_explained, refuse_unexplained, scores
from pmlmc.posterior.optimum import Optimum, Search, level_mismatch
from pmlmc.posterior.peaks import misses_mass, other_minima
from pmlmc.posterior.predictor import Data, Predictor
from pmlmc.sampling.model import Model, WeightedSolver
from pmlmc.sampling.series import Series
from pmlmc.sampling.weighted import Weighted
from pmlmc.study.study import Study

if TYPE_CHECKING:
    from pmlmc.posterior.matching import Matcher

# Above this mismatch, the step to the next level varies too much for a level to be worth having.
_MOST_MISMATCH = 0.5
_JACOBIAN_ENTRIES = 2**21  # in a batch, to bound its memory
# If the mesh is to blame for a large chi^2, the next level leaves at most this share of it.
_STILL_FALLING = 0.7


class Observed(ABC):
    """This holds a study's data, and says how a model predicts them and at what cost.

    The data are the measured heads, followed by the measured outflows.
    """

    highest_first_level = 1

    def __init__(self, study: Study) -> None:
        given = study.settings.observations
        assert given
        self.study = study
        self.boundaries = list(given.outflows)  # whose outflows were measured
        rows = [(each.head, each.error) for each in study.heads]
        rows += [(each.value, each.error) for each in given.outflows.values()]
        measured, errors = np.transpose(rows)
        self.data = Data(measured, errors, len(study.heads))

    @abstractmethod
    def predictor(self, level: int) -> Predictor:
        """Set up and return the predictor of a level."""

    @abstractmethod
    def seconds(self, level: int) -> float:
        """Return the modelled CPU time of matching one sample."""

    def extra_seconds(self, level: int) -> float:
        """Return the time of matching one sample that `seconds` leaves out, for budgets."""
        return 0.0

    def setup_seconds(self, level: int) -> float:
        """Return the modelled CPU time of setting up a level's matcher."""
        return 0.0

    def search_seconds(self, last: int) -> float:
        """Return the modelled CPU time of `find_optima`, if it ends on level `last`."""
        return 0.0

    @abstractmethod
    def megabytes(self, level: int) -> float:
        """Return the modelled memory of matching samples on a level."""


@dataclass(frozen=True)
class Optima:
    """These are the optima of the levels from 1 up to the first that can match the data.

    Finer levels use the last, whose `misfits.scores` are kept too. Samples are drawn `about` the
    first peak that was found, about a heavier one, or about the prior if no one peak will do.
    """

    by_level: tuple[Optimum, ...]
    scores: Floats
    about: Literal["first", "heavier", "prior"]

    @property
    def first_level(self) -> int:
        return len(self.by_level)

    def on(self, level: int) -> Optimum:
        return self.by_level[min(level, self.first_level) - 1]


def find_optima(observed: Observed, check: Callable[[int], None]) -> Optima:
    """Find the optimum on one level after another, until the next level predicts nearly the same.

    Then look for other peaks on the last of those levels. Raise `Unexplained` if the model cannot
    explain the data, and finer levels do not help. `check` is given each level before it is
    searched, and may raise an error.
    """
    data = observed.data
    predictor = cache(observed.predictor)
    optima = list[Optimum]()
    for level in range(1, observed.highest_first_level + 1):
        check(level)
        search = Search(predictor(level), data)
        fit = search.fit()
        optima.append(Optimum.of(search.inputs, fit))
        is_stuck = level > 1 and fit.chi_square > _STILL_FALLING * optima[-2].chi_square
        if (
            level == observed.highest_first_level
            or (is_stuck and not is_explained(fit.chi_square, len(data.errors)))
            or level_mismatch(optima[-1], data, predictor, level) <= _MOST_MISMATCH
        ):
            break
    others = other_minima(search, fit)
    peaks = [Optimum.of(search.inputs, each) for each in (fit, *others)]
    if not misses_mass(search, peaks[0], peaks[1:]):
        refuse_unexplained(search, fit)
        return Optima(tuple(optima), scores(fit), "first")
    fit = min([fit, *others], key=lambda each: each.chi_square)
    refuse_unexplained(search, fit)
    heaviest = max(peaks, key=lambda each: each.log_weight)
    if heaviest is peaks[0] or misses_mass(search, heaviest, peaks):
        unmoving = (replace(each.unmoving(), chi_square=fit.chi_square) for each in optima)
        return Optima(tuple(unmoving), scores(fit), "prior")
    start = np.zeros(search.predictor.inputs)
    start[heaviest.inputs] = heaviest.normals
    searches = (Search(predictor(each), data) for each in range(1, level))
    coarser = [Optimum.of(each.inputs, each.descend(start[each.inputs])) for each in searches]
    return Optima((*coarser, heaviest), scores(fit), "heavier")


class Posterior(Weighted):
    """This model gives the inner model's states for normals that were matched to the data.

    The inner model must take the same normals as the predictors. `optima` is called only when they
    are first needed, so that costs and chunks can be planned without them.
    """

    def __init__(
        self,
        model: Model,
        observed: Observed,
        optima: Callable[[], Optima],
        origin: Callable[[int], Floats],
    ) -> None:
        super().__init__(model, origin)
        self.observed = observed
        self.optima = optima
        self._seconds = cache(self._modelled_seconds)  # every round asks for them many times

    @property
    def first_resolved_level(self) -> int:  # type: ignore[override]
        return max(self.model.first_resolved_level or 1, self.optima().first_level)

    def seconds(self, series: Series) -> float:
        return self._seconds(series)

    def _modelled_seconds(self, series: Series) -> float:
        alone = (Series(series.stream, level) for level in series.solved())
        return sum(self.model.seconds(each) + self.observed.seconds(each.level) for each in alone)

    def extra_seconds(self, series: Series) -> float:
        matching = sum(map(self.observed.extra_seconds, series.solved()))
        return self.model.extra_seconds(series) + matching

    def setup_seconds(self, series: Series) -> float:
        return sum(
            self.model.setup_seconds(Series(series.stream, level))
            + self.observed.setup_seconds(level)
            for level in series.solved()
        )

    def megabytes(self, level: int) -> int:
        matching = sum(map(self.observed.megabytes, range(max(level - 1, 1), level + 1)))
        return self.model.megabytes(level) + round(matching)

    def matcher(self, level: int) -> "Matcher":
        """Set up and return what moves rows of normals on a level to match the data."""
        from pmlmc.posterior.matching import Matcher  # planning does without Numba

        return Matcher(self.observed.predictor(level), self.observed.data, self.optima().on(level))

    def weighted_solver(self, series: Series) -> WeightedSolver:
        return _PosteriorSolver(self, series)

    def warnings(self, base: int) -> Iterator[str]:
        yield from self.model.warnings(base)
        first = self.optima().first_level
        if base < first:
            yield (
                f"Level {base} is too coarse to match the observations well, which wastes samples. "
                f"Start from level {first}, or give a `tolerance`, which chooses the levels."
            )


class _PosteriorSolver(WeightedSolver):
    """This solver matches a sample on each of a series' levels, and solves the inner model there.

    The members of a pair are moved differently, so each has a solver of its own.
    """

    def __init__(self, model: Posterior, series: Series) -> None:
        assert not series.projection
        self._levels = {}
        for name, level in series.states().items():
            match = model.matcher(level)
            solve = model.model.solver(Series(series.stream, level))
            self._levels[name] = model.inputs(level), match, solve
        fine = self._levels["fine"][2]
        most = 8 * max(_JACOBIAN_ENTRIES // len(model.observed.data.errors) ** 2 // 8, 1)
        self.batch_size = min(fine.batch_size, most)
        self.advice = fine.advice

    def __call__(self, normals: Floats, count: int) -> dict[str, tuple[Floats, Floats]]:
        states = {}
        for name, (inputs, match, solve) in self._levels.items():
            matches = match(np.ascontiguousarray(normals[:, :inputs]), count)
            states[name] = solve(matches.normals, count)["fine"], matches.weights
        return states
