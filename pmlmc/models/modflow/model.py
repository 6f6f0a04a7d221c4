"""The two-level model of a MODFLOW simulation, and its maps of heads."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.normals import FIELD, field_count, normal_blocks
from pmlmc.models.modflow.prepared import PreparedModel
from pmlmc.models.modflow.questions import label_of
from pmlmc.models.modflow.readings import Reading, Recorder
from pmlmc.models.modflow.study import MODFLOW_LEVEL
from pmlmc.sampling.model import LevelFacts, Model
from pmlmc.sampling.quantity import Entry, Field, Quantity
from pmlmc.sampling.series import SCOUT_COUNT, SCOUTS, Series

if TYPE_CHECKING:
    from pmlmc.models.modflow.solver import ModflowSolver

_CHUNK_SECONDS = 8.0
_MOST_CORRELATION_ERROR = 0.03
_FEWEST_CANDIDATES = 64
_MOST_CANDIDATES = 1024


class Modflow(Model):
    """Level 1 is the stand-in and level 2 is MODFLOW, on the same cells and the same field.

    The state holds the `readings`. Only samples and quantities read the arrays of `prepared`, so
    planning runs no MODFLOW.
    """

    costly_level = MODFLOW_LEVEL

    def __init__(
        self, prepared: PreparedModel, readings: Sequence[Reading], keeps_values: bool
    ) -> None:
        self.prepared = prepared
        self.readings = readings
        self.keeps_values = keeps_values
        self.study = prepared.study
        self.facts = self.study.modflow
        self._steps = len(prepared.intervals)
        self.sides = [prepared]  # the models that each sample is solved in
        if prepared.parent and any(reading.signs[1] for reading in readings):
            self.sides.append(prepared.parent)
        self.tolerance = costs.solver_tolerance(self.study, is_subtracted=len(self.sides) > 1)
        self.first_useful_level = 1 if prepared.has_stand_in else MODFLOW_LEVEL
        if prepared.has_stand_in:
            run = costs.modflow_seconds(self.facts)
            stand_in = costs.stand_in_seconds(self.facts, len(prepared.for_scouts.intervals))
            drawing = costs.drawing_seconds(self.study)
            ratio = (drawing + run) / (drawing + stand_in)
            affordable = 2 ** math.floor(math.log2(SCOUT_COUNT * ratio))  # as costly as the scouts
            self.scout_candidates = min(max(affordable, _FEWEST_CANDIDATES), _MOST_CANDIDATES)

    @cached_property
    def recorder(self) -> Recorder:
        return Recorder(self.prepared, self.readings)

    def quantity(self, reading: Reading, part: str, norm: str) -> Quantity:
        """Return the "value", "dry" or "event" of a reading. Only a map has a use for `norm`."""
        label = label_of(self.facts, reading, self.prepared.scenario_name)
        if reading.is_map:
            return LayerMap(self, label, norm, reading, part)
        return Entry(self, label, self.recorder.place(reading, part).start)

    def inputs(self, level: int) -> int:
        of_field = 1 + self.facts.points * field_count(self.study) + len(self.study.measurements)
        return of_field + self.facts.draws

    def input_blocks(self, level: int) -> dict[str, Ints]:
        """Return the independent inputs. Boreholes tie the entries for K to its field."""
        settings = self.study.settings
        blocks = normal_blocks(self.study)
        tied = [name for name, entry in settings.uncertain.items() if entry.changes_horizontal_k]
        if self.study.measurements and tied:
            names = [FIELD, *tied]
            joint = np.concatenate([blocks.pop(name) for name in names])
            blocks[" and ".join(names)] = joint
        elif not (settings.field.variance or settings.field.mean_error):
            blocks[FIELD] = blocks[FIELD][:0]
        return blocks

    def seconds(self, series: Series) -> float:
        of_levels = {
            1: costs.stand_in_seconds(self.facts, self._steps, self.tolerance),
            MODFLOW_LEVEL: costs.modflow_seconds(self.facts),
        }
        solves = sum(of_levels[level] for level in series.solved())
        seconds = costs.drawing_seconds(self.study) + len(self.sides) * solves
        if series.stream == SCOUTS:
            seconds += self.scout_candidates / SCOUT_COUNT * self.seconds(Series("random", 1))
        return seconds

    def chunk_size(self, series: Series) -> int | None:
        """Return a small size where samples are slow, so that even a pilot uses many cores."""
        if series.stream == SCOUTS:
            return SCOUT_COUNT  # each job would pick them all again
        size = 2 ** max(math.floor(math.log2(_CHUNK_SECONDS / self.seconds(series))), 0)
        return size if size < 128 and series.level == MODFLOW_LEVEL else None

    def megabytes(self, level: int) -> int:
        megabytes = costs.modflow_megabytes(self.facts)
        if self.prepared.has_stand_in:
            megabytes += costs.stand_in_megabytes(self.facts, self._steps)
        snapshots = 24 * costs.run_megabytes(self.facts, len(self.prepared.asked))  # of 8 samples
        return round(len(self.sides) * (megabytes + snapshots))

    def entries(self, level: int) -> int:
        return self.recorder.entries

    def prolongation(self, level: int) -> Sparse:
        return sparse.eye_array(self.entries(level), format="csr")

    def solver(self, series: Series) -> "ModflowSolver":
        from pmlmc.models.modflow.solver import ModflowSolver  # planning does without Numba

        return ModflowSolver(self.sides, self.recorder, series, self.tolerance)

    def traits(self) -> tuple[Callable[[Floats], Floats], Floats]:
        from pmlmc.models.modflow.traits import Traits  # planning does without Numba

        traits = Traits(self.prepared.for_scouts)
        return traits, traits.weights

    def describe(self, level: int) -> LevelFacts:
        return LevelFacts(cells=self.facts.cells)

    def warnings(self, base: int) -> Iterator[str]:
        error = float((self.prepared.parent or self.prepared).layout.correlation_error)
        if error > _MOST_CORRELATION_ERROR:
            yield (
                f"On this grid the sampled correlation of ln K is off by up to {error:.2g}, and "
                "the stated error leaves that out. The exponential covariance is sampled best."
            )


class LayerMap(Field):
    """This field has a value for each active cell of a layer. Its l2 norm weighs them by area."""

    model: Modflow

    def __init__(self, model: Modflow, label: str, norm: str, reading: Reading, part: str) -> None:
        super().__init__(model, label, norm)
        self._reading = reading
        self._part = part

    def place(self, level: int) -> slice:
        return self.model.recorder.place(self._reading, self._part)

    def make_metric(self, level: int) -> Sparse:
        if self.norm == "h1":
            raise PmlmcError("a MODFLOW model's cells have no h1 norm; use l2 or max")
        areas = self.model.prepared.grid.areas()[self.model.recorder.chosen(self._reading)]
        return sparse.diags_array(areas / areas.sum(), format="csr")

    def coordinates(self, level: int, node: int) -> list[float]:
        grid = self.model.prepared.grid
        cells = self.model.recorder.chosen(self._reading)
        return grid.centres[grid.columns[cells[node]]].tolist()

    def underlying(self) -> "LayerMap":
        """Return the heads, of which a map of probability reads an event."""
        return LayerMap(self.model, self.label, str(self.norm), self._reading, "value")
