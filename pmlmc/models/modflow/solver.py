"""Solving one series' samples: by the stand-in on level 1, and by MODFLOW on level 2."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.factors import FactorSampler
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.readings import Recorder
from pmlmc.models.modflow.runs import ModflowRunner, SampleRun
from pmlmc.models.modflow.stand_in.solver import StandIn
from pmlmc.models.modflow.study import MODFLOW_LEVEL
from pmlmc.posterior.predictor import as_rows
from pmlmc.sampling.model import BadSample, Flag, Solver
from pmlmc.sampling.series import Series

_NEARLY_DRY = 0.5  # MODFLOW's first iterations overshoot, and can dry such a cell for good
_CELLS_IN_A_BATCH = 50_000  # so that the stand-in's arrays stay in the processor's cache


class ModflowSolver(Solver):
    """This solver gives a MODFLOW model's states. A run that fails keeps its stand-in's state."""

    advice = "lower field.variance"

    def __init__(self, prepared: PreparedModel, recorder: Recorder, series: Series) -> None:
        self.prepared = prepared
        self._recorder = recorder
        self._series = series
        self.factors = FactorSampler(prepared)
        self._runner = ModflowRunner(prepared) if series.level == MODFLOW_LEVEL else None
        facts = prepared.study.modflow
        groups = _CELLS_IN_A_BATCH // (8 * (facts.cells + facts.draws))
        self.batch_size = 8 * min(max(groups, 1), 16)

    def sound_factors(self, normals: Floats) -> Floats:
        """Return a batch of factors for rows of normals, and refuse any that overflow."""
        factors = self.factors(normals)
        is_sound = (np.isfinite(factors) & (factors > 0)).all(axis=1).ravel()
        if not is_sound.all():
            raise BadSample(int(is_sound.argmin()), f"has a K beyond all numbers; {self.advice}")
        return factors

    def __call__(self, normals: Floats, count: int) -> dict[str, Floats]:
        factors = self.sound_factors(normals)
        stand_in = cache(lambda: self.stand_in(factors))
        if not self._runner:
            return {"fine": self._states(stand_in(), _NEARLY_DRY)}

        snapshots, runs = self.modflow(factors, count, stand_in)
        states = self._states(snapshots, 0)
        states[:, Flag.RETRIED].flat[:count] = [bool(run.retry) for run in runs]
        states[:, Flag.FAILED].flat[:count] = [not run.snapshots for run in runs]
        if not self._series.coupled:
            return {"fine": states}
        return {"fine": states, "coarse": self._states(stand_in(), _NEARLY_DRY)}

    def modflow(
        self, factors: Floats, count: int, stand_in: Callable[[], list[Snapshot]]
    ) -> tuple[list[Snapshot], list[SampleRun]]:
        """Run MODFLOW on the first `count` of a batch of factors. Return batches, and the runs.

        `stand_in` gives the stand-in's batches for the same factors, which only retries need.
        """
        assert self._runner

        def of_sample(row: int) -> list[Snapshot]:
            group, lane = divmod(row, LANES)
            return [Snapshot(*(batch[group, :, lane] for batch in each)) for each in stand_in()]

        runs = self._runner(as_rows(factors)[:count], lambda row: of_sample(row)[0].heads)
        snapshots = self._base_run(factors)
        for row, run in enumerate(runs):
            for batches, own in zip(snapshots, run.snapshots or of_sample(row), strict=True):
                for batch, values in zip(batches, own, strict=True):
                    batch[row // LANES, :, row % LANES] = values
        return snapshots, runs

    def _states(self, snapshots: list[Snapshot], share: float) -> Floats:
        """Return the states, flagged as unusual where a cell that is wet in the base run dries.

        It does so if it keeps under `share` of that run's saturated thickness. Without Newton, its
        wells and its recharge then stop at once, which the stand-in does not follow.
        """
        base = self.prepared.base
        grid = self.prepared.grid
        states = self._recorder(snapshots)
        if base.is_newton:
            return states
        for snapshot, heads in zip(snapshots, base.heads, strict=True):
            thickness = np.minimum(heads, grid.tops) - grid.bottoms
            least = np.where(
                base.is_convertible & (thickness > 0), grid.bottoms + share * thickness, -np.inf
            )
            dries = (snapshot.heads < least[:, None]).any(axis=1)
            states[:, Flag.UNUSUAL][dries] = 1
        return states

    def seconds_elsewhere(self) -> float:
        if not self._runner:
            return 0.0
        seconds = self._runner.cpu_seconds
        self._runner.cpu_seconds = 0.0
        return seconds

    @cached_property
    def stand_in(self) -> Callable[[Floats], list[Snapshot]]:
        """Return the stand-in. For a model too large for one, the base run takes its place."""
        return StandIn(self.prepared) if self.prepared.has_stand_in else self._base_run

    def _base_run(self, factors: Floats) -> list[Snapshot]:
        """Return batches that hold the base run's results for every sample."""
        return self.prepared.base.batches(len(factors), LANES)
