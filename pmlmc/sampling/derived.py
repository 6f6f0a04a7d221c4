"""This module derives models from another, to answer what a state's moments cannot."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Mask, Sparse
from pmlmc.sampling.model import LevelFacts, Model, Solver, WeightedSolver
from pmlmc.sampling.quantity import Ball, Entry, Field, Quantity
from pmlmc.sampling.series import Series


class DerivedModel(Model):
    """A derived model draws the same samples as another model, but records a different state."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.first_useful_level = model.first_useful_level
        self.techniques = model.techniques
        self.fastest_rate = model.fastest_rate
        self.is_black_box = model.is_black_box
        self.costly_level = model.costly_level
        self.scout_candidates = model.scout_candidates

    @property
    def first_resolved_level(self) -> int | None:  # type: ignore[override]
        return self.model.first_resolved_level

    def inputs(self, level: int) -> int:
        return self.model.inputs(level)

    def leading_inputs(self, level: int) -> int:
        return self.model.leading_inputs(level)

    def seconds(self, series: Series) -> float:
        return self.model.seconds(series)

    def extra_seconds(self, series: Series) -> float:
        return self.model.extra_seconds(series)

    def setup_seconds(self, series: Series) -> float:
        return self.model.setup_seconds(series)

    def chunk_size(self, series: Series) -> int | None:
        return self.model.chunk_size(series)

    def megabytes(self, level: int) -> int:
        return self.model.megabytes(level)

    def describe(self, level: int) -> LevelFacts:
        return self.model.describe(level)

    def warnings(self, base: int) -> Iterable[str]:
        return self.model.warnings(base)


class KeptScalars(DerivedModel):
    """This model's state is some scalars of another's, whose values are kept for every sample.

    The function `scalars` is called only when they are first needed, since it may build a mesh.
    """

    keeps_values = True

    def __init__(self, model: Model, scalars: Callable[[], Sequence[Quantity]]) -> None:
        super().__init__(model)
        self._scalars = scalars

    def entries(self, level: int) -> int:
        return len(self._scalars())

    def prolongation(self, level: int) -> Sparse:
        return sparse.eye_array(self.entries(level), format="csr")

    def solver(self, series: Series) -> Solver:
        from pmlmc.lanes.sparse import SparseMap  # planning does without Numba

        def reader(level: int) -> SparseMap:
            return SparseMap(sparse.vstack([each.reader(level, level) for each in self._scalars()]))

        return MappedSolver(self.model.solver(series), series, reader)


class KeptEntry(Entry):
    """This quantity is one scalar of a `KeptScalars` model. `whole` reads it off a full state."""

    def __init__(self, model: Model, whole: Quantity, index: int) -> None:
        super().__init__(model, whole.label, index)
        self._whole = whole
        self.best_rate = whole.best_rate

    def warnings(self, finest: int) -> Iterable[str]:
        return self._whole.warnings(finest)


class WithIndicator(DerivedModel):
    """This model extends the state by the indicator of a field lying beyond a threshold."""

    def __init__(self, field: Field, threshold: float, above: bool) -> None:
        super().__init__(field.model)
        self.field = field
        self._threshold = threshold
        self._beyond: np.ufunc = np.greater if above else np.less

    def place(self, level: int) -> slice:
        """Return the slice of the state that holds the indicator."""
        start = self.model.entries(level)
        place = self.field.place(level)
        return slice(start, start + place.stop - place.start)

    def entries(self, level: int) -> int:
        return self.place(level).stop

    def pairs(self, level: int) -> Ints:
        pairs = self.model.pairs(level)
        place = self.field.place(level)
        own = pairs[(pairs[:, 0] >= place.start) & (pairs[:, 1] < place.stop)]
        return np.vstack([pairs, own - place.start + self.place(level).start])

    def prolongation(self, level: int) -> Sparse:
        whole = self.model.prolongation(level)
        own = whole[self.field.place(level), self.field.place(level - 1)]
        return sparse.block_diag([whole, own], format="csr")

    def solver(self, series: Series) -> Solver:
        def marker(level: int) -> Callable[[Floats], Floats]:
            place = self.field.place(level)
            return lambda states: np.concatenate(
                [states, self._beyond(states[:, place], self._threshold)], axis=1
            )

        return MappedSolver(self.model.solver(series), series, marker)


class IndicatorField(Field):
    """This field is the indicator of a `WithIndicator` model. Its mean is a probability."""

    model: WithIndicator

    def __init__(self, model: WithIndicator, norm: str) -> None:
        super().__init__(model, model.field.label, norm)
        self.can_jump = model.field.can_jump

    def place(self, level: int) -> slice:
        return self.model.place(level)

    def make_metric(self, level: int) -> Sparse:
        return self.model.field.metric(level)

    def geometry(self, level: int) -> tuple[Floats, Ints] | None:
        return self.model.field.geometry(level)

    def coordinates(self, level: int, node: int) -> list[float] | None:
        return self.model.field.coordinates(level, node)

    def domain_mean(self, level: int, values: Floats) -> float:
        return self.model.field.domain_mean(level, values)

    def excluded_regions(self) -> list[Ball]:
        return self.model.field.excluded_regions()

    def counted_nodes(self, level: int) -> Mask:
        return self.model.field.counted_nodes(level)

    def underlying(self) -> Field:
        """Return the field that is compared with the threshold, as read from the same states."""
        return _Underlying(self.model, str(self.norm))


class _Underlying(IndicatorField):
    def place(self, level: int) -> slice:
        return self.model.field.place(level)


class Zone(Field):
    """This field is 1 on a random set of nodes and 0 elsewhere, and fills all but the last entry.

    Its mean is a probability, so its request names the event that it is above a half.
    """

    can_jump = True
    is_never_empty = False  # if true, a level on which it is empty has missed it

    def __init__(self, model: Model, label: str, norm: str) -> None:
        super().__init__(model, label, norm)
        self.best_rate = 1.0

    def place(self, level: int) -> slice:
        return slice(0, self.model.entries(level) - 1)

    def underlying(self) -> Field:
        return self


class MappedSolver(Solver):
    """This solver applies `map_on(level)` to what another solver gives for each state."""

    def __init__(
        self,
        solver: Solver | WeightedSolver,
        series: Series,
        map_on: Callable[[int], Callable[[Any], Floats]],
    ) -> None:
        self._solver = solver
        self.batch_size = solver.batch_size
        self.advice = solver.advice
        self._maps = {name: map_on(level) for name, level in series.states().items()}

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        states = self._solver(normals, count)
        return {name: self._maps[name](batch) for name, batch in states.items()}

    def seconds_elsewhere(self) -> float:
        return self._solver.seconds_elsewhere()
