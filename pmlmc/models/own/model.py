"""A user's own model, and its field outputs, as the samplers and estimators see them."""

import json
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.models.own.process import ModelProcess, default_time_limit
from pmlmc.models.own.study import OwnFacts, OwnLevel
from pmlmc.sampling.model import NO_PAIRS, Model, Solver
from pmlmc.sampling.quantity import Field
from pmlmc.sampling.series import Series

_SECONDS_PER_NUMBER = 2e-8  # to draw it or to sum it, and to pass it between the processes
_PYTHON_MEGABYTES = 2000  # most of it for the user's code, of which nothing is known
_MEGABYTES_PER_NUMBER = 2e-3
# One call of the model has at most this many samples, seconds of work, and inputs and outputs.
_BATCH = 4096
_BATCH_SECONDS = 0.25
_BATCH_NUMBERS = 2**20


class OwnModel(Model):
    """The `Model` for a user's class or server. A state holds its scalar outputs, then its fields.

    Sizes and costs come from `facts`, so planning does not start the worker process.
    """

    is_black_box = True

    def __init__(self, facts: OwnFacts, folder: Path, time_limit: float | None) -> None:
        self.facts = facts
        self._time_limit = time_limit
        self.scalars = [name for name in facts.outputs if name not in facts.norms]
        self.fields = [name for name in facts.outputs if name in facts.norms]
        self.process = ModelProcess(json.loads(facts.recipe), folder, facts.files, time_limit)
        self.pairs = cache(self._pairs)  # type: ignore[method-assign]

    def inputs(self, level: int) -> int:
        return self._facts_on(level).inputs

    def seconds(self, series: Series) -> float:
        numbers = self.inputs(series.level) + sum(map(self.entries, series.states().values()))
        solves = sum(self._facts_on(level).cost for level in series.solved())
        return solves + _SECONDS_PER_NUMBER * numbers

    def time_limit(self, series: Series) -> float:
        """Return the seconds allowed for one sample of the series, including its coarse solve."""
        return self._time_limit or default_time_limit(self.seconds(series))

    def megabytes(self, level: int) -> int:
        numbers = self.entries(level) + self.inputs(level) / 10
        return round(_PYTHON_MEGABYTES + _MEGABYTES_PER_NUMBER * numbers)

    def entries(self, level: int) -> int:
        return sum(self._facts_on(level).columns)

    def place(self, field: str, level: int) -> slice:
        """Return the entries of a state that hold the given field."""
        sizes = dict(zip(self.facts.outputs, self._facts_on(level).columns, strict=True))
        earlier = self.fields[: self.fields.index(field)]
        start = len(self.scalars) + sum(sizes[name] for name in earlier)
        return slice(start, start + sizes[field])

    def ask_field_space(self, name: str, request: str, *arguments: Any) -> Any:
        """Call a method of a field's `Space` in the worker. The last argument must be a level."""
        seconds = max(self.process.load_seconds, self.time_limit(Series("random", arguments[-1])))
        return self.process.ask("ask_field_space", name, request, *arguments, seconds=seconds)

    def prolongation(self, level: int) -> Sparse:
        fields = [self.ask_field_space(name, "prolongation", level) for name in self.fields]
        return sparse.block_diag([sparse.eye_array(len(self.scalars)), *fields], format="csr")

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.own.solver import OwnSolver  # planning does without Numba

        solve = partial(self.process.ask, "solve", series, seconds=self.time_limit(series))
        numbers = self.inputs(series.level) + self.entries(series.level)
        batch = min(_BATCH_SECONDS / self.seconds(series), _BATCH_NUMBERS / numbers, _BATCH)
        return OwnSolver(solve, series, self.facts, max(int(batch), 1))

    def _pairs(self, level: int) -> Ints:
        """Return the pairs of a state's entries whose covariance is kept, for all the fields."""
        pairs = [NO_PAIRS]
        for name in self.fields:
            pairs.append(self.ask_field_space(name, "pairs", level) + self.place(name, level).start)
        return np.vstack(pairs)

    def _facts_on(self, level: int) -> OwnLevel:
        return self.facts.by_level[level - 1]


class OutputField(Field):
    """One field output of an own model, as a quantity to estimate."""

    model: OwnModel

    def place(self, level: int) -> slice:
        return self.model.place(self.label, level)

    def make_metric(self, level: int) -> Sparse:
        norms = self.model.facts.norms[self.label]
        if self.norm not in norms:
            raise PmlmcError(f"'{self.label}' has no {self.norm} norm; use {norms[0]} or max")
        return self.model.ask_field_space(self.label, "metric", self.norm, level)

    def domain_mean(self, level: int, values: Floats) -> float:
        return float(values.mean())  # its space may have no l2 norm

    def geometry(self, level: int) -> tuple[Floats, Ints] | None:
        return self.model.ask_field_space(self.label, "mesh", level)

    def variances(self, level: int, covariance: Floats, onto: int) -> Floats:
        return np.where(
            self._lacks_a_pair(level, onto), np.nan, super().variances(level, covariance, onto)
        )

    def warnings(self, finest: int) -> Iterator[str]:
        if any(self._lacks_a_pair(level, finest).any() for level in range(1, finest)):
            yield (
                f"The prolongation of '{self.label}' reaches so far that some pointwise variances "
                "and errors are unknown, and given as NaN. The errors in the norm are not affected."
            )

    def _lacks_a_pair(self, level: int, onto: int) -> Mask:
        """Return which values on level `onto` read two entries whose covariance was not kept."""
        reads = (self.reader(level, onto) != 0).astype(float)
        pairs = self.model.pairs(level)
        kept = sparse.csr_array((np.ones(len(pairs)), pairs.T), (reads.shape[1],) * 2)
        counts = reads.sum(axis=1)
        return (reads @ kept).multiply(reads).sum(axis=1) < counts * (counts - 1) / 2
