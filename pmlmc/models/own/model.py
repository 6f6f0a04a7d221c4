"""An own model as the samplers see it. A state holds the scalar outputs, and then the fields."""

from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.models.own.process import ModelProcess, default_time_limit
from pmlmc.sampling.model import NO_PAIRS, Model, Solver
from pmlmc.sampling.series import Series
from pmlmc.study.model import OwnFacts, OwnLevel

_SECONDS_PER_NUMBER = 2e-8  # to draw it or to sum it, and to pass it between the processes
_PYTHON_MEGABYTES = 2000  # most of it for the user's code, of which nothing is known
_MEGABYTES_PER_NUMBER = 2e-3
_BATCH, _BATCH_SECONDS, _BATCH_NUMBERS = 4096, 0.25, 2**20  # at most


class OwnModel(Model):
    is_unknown = True

    def __init__(self, facts: OwnFacts, folder: Path, time_limit: float | None = None) -> None:
        self.facts, self._time_limit = facts, time_limit
        self.scalars = [name for name in facts.outputs if name not in facts.norms]
        self.fields = [name for name in facts.outputs if name in facts.norms]
        self.process = ModelProcess(facts.recipe, folder, facts.files, time_limit or 0)
        self.pairs = cache(self._pairs)  # type: ignore[method-assign]

    def inputs(self, level: int) -> int:
        return self._on(level).inputs

    def seconds(self, series: Series) -> float:
        numbers = self.inputs(series.level) + sum(map(self.entries, series.states().values()))
        solves = sum(self._on(level).cost for level in series.solved())
        return solves + _SECONDS_PER_NUMBER * numbers

    def time_limit(self, series: Series) -> float:
        """For one sample, with its coarse partner."""
        return self._time_limit or default_time_limit(self.seconds(series))

    def megabytes(self, level: int) -> int:
        numbers = self.entries(level) + self.inputs(level) / 10
        return round(_PYTHON_MEGABYTES + _MEGABYTES_PER_NUMBER * numbers)

    def entries(self, level: int) -> int:
        return sum(self._on(level).columns)

    def place(self, field: str, level: int) -> slice:
        sizes = dict(zip(self.facts.outputs, self._on(level).columns, strict=True))
        start = len(self.scalars) + sum(
            map(sizes.__getitem__, self.fields[: self.fields.index(field)])
        )
        return slice(start, start + sizes[field])

    def of_field(self, name: str, request: str, *arguments: Any) -> Any:
        """Ask the field's space. The last argument is a level."""
        seconds = max(self.process.patience, self.time_limit(Series("random", arguments[-1])))
        return self.process.ask("of_field", name, request, *arguments, seconds=seconds)

    def prolongation(self, level: int) -> Sparse:
        fields = [self.of_field(name, "prolongation", level) for name in self.fields]
        return sparse.block_diag([sparse.eye_array(len(self.scalars)), *fields], format="csr")

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.own.solver import OwnSolver  # planning does without Numba

        return OwnSolver(
            partial(self.process.ask, "solve", seconds=self.time_limit(series)),
            series,
            {name: self._column_order(level) for name, level in series.states().items()},
            self._batch(series),
            one_by_one=not self.facts.takes_batches,
        )

    def _batch(self, series: Series) -> int:
        """In samples."""
        numbers = self.inputs(series.level) + self.entries(series.level)
        return max(
            1, int(min(_BATCH_SECONDS / self.seconds(series), _BATCH_NUMBERS / numbers, _BATCH))
        )

    def _column_order(self, level: int) -> Ints:
        """For each entry of a state, the column in which the model returns it."""
        is_field = [name in self.facts.norms for name in self.facts.outputs]
        return np.argsort(np.repeat(is_field, self._on(level).columns), kind="stable")

    def _pairs(self, level: int) -> Ints:
        own = (self.of_field(f, "pairs", level) + self.place(f, level).start for f in self.fields)
        return np.vstack([NO_PAIRS, *own])

    def _on(self, level: int) -> OwnLevel:
        return self.facts.by_level[level - 1]
