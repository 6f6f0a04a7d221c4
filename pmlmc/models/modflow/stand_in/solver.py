"""Stepping the stand-in through time, for a batch of samples."""

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.lanes.layout import Buffer, aligned_zeros, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.costs import solves_in_a_step
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.stand_in.equations import (
    Aquifer,
    Boundaries,
    Step,
    System,
    advance,
    linearise,
)
from pmlmc.models.modflow.stand_in.network import Forcing, Network
from pmlmc.models.modflow.stand_in.outputs import output_matrix
from pmlmc.models.modflow.stand_in.responses import Responses
from pmlmc.models.modflow.stand_in.variation import Variation
from pmlmc.solvers.cholesky.numeric import Cholesky
from pmlmc.solvers.cholesky.symbolic import analyse

_WIDEST_CHANGE = 10  # times the model's range of heads and heights


class StandIn:
    """This gives heads and flows close to MODFLOW's. It reuses buffers, so one thread owns it."""

    def __init__(self, prepared: PreparedModel) -> None:
        network = prepared.record(Network, prepared.prefix)
        forcings = [
            prepared.record(Forcing, f"{prepared.prefix}{n}/")
            for n in range(len(prepared.intervals))
        ]
        self._prepared = prepared
        cells = np.arange(len(network.tops))
        analysis = analyse(network.graph(), prepared.arrays["order"])
        self.system = System(
            network,
            analysis.entry(network.first, network.second).astype(np.int32),
            analysis.entry(cells, cells).astype(np.int32),
            analysis.entry(np.array(len(cells)), cells).astype(np.int32),
            analysis.position.astype(np.int32),
            *aligned_zeros(4, len(cells)),
        )
        self._cholesky = Cholesky(analysis)
        self._entries = Buffer(len(analysis.entry_keys))
        self._changes = Buffer(len(cells))
        self._before = Buffer(len(cells))
        self._after = Buffer(len(cells))
        self._outflows = Buffer(len(prepared.accounts.owners) + 1)
        levels = np.r_[network.tops, network.bottoms, forcings[-1].heads]
        self._limit = np.array([_WIDEST_CHANGE * np.ptp(levels)])
        self.variation = Variation(prepared, network, forcings)
        is_linear = self.variation.is_linear and not (
            network.draining.any()
            or network.specific_yield.any()
            or any(np.isfinite(forcing.lows).any() for forcing in forcings)
        )
        self._solves = 1 if is_linear else solves_in_a_step(prepared.study)
        self._responses = Responses(prepared) if "responses" in prepared.arrays else None
        self._to_outputs = output_matrix(prepared)
        self._held = [np.flatnonzero(forcing.is_free == 0) for forcing in forcings]
        self.steps = []
        nothing = aligned_zeros(1, len(cells))
        ones = aligned_zeros(1, 1) + 1
        unchanged = Aquifer(nothing + 1, *[ones] * 5)
        nowhere = np.zeros(0, np.int32)
        no_leaks = Boundaries(nowhere, nowhere, nothing, nothing)
        for interval, forcing in zip(prepared.intervals, forcings, strict=True):
            rate = 0.0 if interval.is_steady else 1 / (interval.last.end - interval.start)
            step = Step(forcing, np.zeros(len(cells)), np.array([rate]))
            self._linearise(step, unchanged, no_leaks, nothing, nothing)
            self.steps.append(step._replace(sources=-self.system.imbalance[:, 0]))

    def __call__(self, factors: Floats) -> list[Snapshot]:
        """Return the results at each asked step, for a batch of factors from a `FactorSampler`.

        Each step takes a fixed number of solves, so that no sample depends on its neighbours.
        """
        groups = len(factors)
        snapshots = list[Snapshot]()
        changes = self._changes(groups)
        before = self._before(groups)  # what the cells store at a step's start, and at its end
        after = self._after(groups)
        changes[:] = before[:] = 0
        of_inputs, aquifer = self.variation.aquifer(factors)
        for index, step in enumerate(self.steps):
            boundaries, rises, outflows = self.variation.conditions(index, of_inputs, aquifer)
            changes[:, self._held[index]] = 0
            changes[:, step.forcing.fixed_cells] = rises
            for _ in range(self._solves):
                entries = self._linearise(step, aquifer, boundaries, changes, before)
                solution, _ = self._cholesky.solve(entries)
                advance(self.system, step, aquifer, solution, self._limit, changes, after)
            if self._prepared.intervals[index].last == self._prepared.asked[len(snapshots)]:
                self._linearise(step, aquifer, boundaries, changes, before)
                snapshots.append(self._snapshot(len(snapshots), changes, outflows))
            before, after = after, before
        if self._responses:
            heads, outflows, _ = snapshots[0]
            more = as_batch(self._responses(of_inputs))
            heads += more[:, : heads.shape[1]]
            outflows += more[:, heads.shape[1] :]
        return snapshots

    def _linearise(
        self, step: Step, aquifer: Aquifer, boundaries: Boundaries, changes: Floats, stored: Floats
    ) -> Floats:
        """Return the linear system at these changes of head, and fill in the changes of outflow."""
        entries = self._entries(len(changes))
        outflows = self._outflows(len(changes))
        linearise(self.system, step, aquifer, boundaries, changes, stored, entries, outflows)
        return entries

    def _snapshot(self, asked: int, changes: Floats, of_sources: Floats) -> Snapshot:
        """Return the base run's results at an asked step, plus the changes from them."""
        base = self._prepared.base
        changed = self._outflows(len(changes)) + of_sources
        outflows = base.outflows[asked, :, None] + changed[:, :-1]
        outflows[:, np.flatnonzero(self._prepared.accounts.kinds == "sto")] += changed[:, -1:]
        heads = base.heads[asked, :, None] + changes
        # A factorisation can break down on an extreme field. Any finite value keeps the sum right.
        broken = ~np.isfinite(heads.sum(axis=1) + outflows.sum(axis=1))[:, None]
        if broken.any():
            heads = np.where(broken, base.heads[asked, :, None], heads)
            outflows = np.where(broken, base.outflows[asked, :, None], outflows)
        outputs = np.tile(base.outputs[asked, :, None], (len(heads), 1, LANES))
        if self._to_outputs.nnz:
            moved = heads - base.heads[asked, :, None], outflows - base.outflows[asked, :, None]
            outputs += np.array([self._to_outputs @ each for each in np.hstack(moved)])
        return Snapshot(heads, outflows, outputs)
