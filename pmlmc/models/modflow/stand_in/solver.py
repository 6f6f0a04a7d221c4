"""Stepping the stand-in through time, for a batch of samples."""

import math
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Mask, Sparse
from pmlmc.lanes.layout import Buffer, aligned_zeros
from pmlmc.models.modflow import costs
from pmlmc.models.modflow.prepared import PreparedModel, Snapshot
from pmlmc.models.modflow.stand_in.equations import State, System, end_step, linearise, route
from pmlmc.models.modflow.stand_in.flows import Aquifer, Boundaries, Step
from pmlmc.models.modflow.stand_in.iteration import History, advance
from pmlmc.models.modflow.stand_in.network import Forcing, Ghosts, Links, Network, Nodes, Outlets
from pmlmc.models.modflow.stand_in.outputs import output_matrix
from pmlmc.models.modflow.stand_in.variation import Variation
from pmlmc.solvers.aggregation.aggregates import Aggregates
from pmlmc.solvers.aggregation.cycle import Cycle

_WIDEST_CHANGE = 10  # times the model's range of heads and heights
_EARLIER_SLACK = 3  # on the tolerance of a step without results, whose error fades
_FLOWS_SLACK = 10  # on the tolerance, since a flow shows the correction before the last
_SMALL_FLOW = 0.1  # of the largest change of any outflow
_MOST_ITERATIONS = 12  # for each digit of the tolerance


class _Asked(NamedTuple):
    """This is what a step with results needs: its flows with no change, and its output matrix."""

    outflows: Floats
    transfers: Floats
    to_outputs: Sparse


class StandIn:
    """This gives heads and flows close to MODFLOW's. It reuses buffers, so one thread owns it.

    Each sample iterates until its own correction is within `tolerance` of its whole change of head,
    so none depends on its neighbours. If it `watches_flows`, the outflows must settle too, since
    a large conductance magnifies what is left of the heads' error.
    """

    def __init__(
        self,
        prepared: PreparedModel,
        tolerance: float = costs.USUAL_TOLERANCE,
        watches_flows: bool = False,
    ) -> None:
        self._watches_flows = watches_flows
        self._prepared = prepared
        network = _network_of(prepared)
        nodes = network.nodes
        count = len(nodes.tops)
        steps = []
        for index, (start, last, is_steady) in enumerate(prepared.intervals):
            prefix = f"{prepared.prefix}{index}/"
            rate = np.array([0.0 if is_steady else 1 / (last.end - start)])
            records = prepared.record(Forcing, prefix), prepared.record(Outlets, prefix)
            steps.append(Step(*records, np.zeros(count), rate))
        forcings = [step.forcing for step in steps]
        heights = np.array([nodes.tops, nodes.bottoms, forcings[-1].heads])[:, : network.cells]
        widest = aligned_zeros(1) + _WIDEST_CHANGE * np.ptp(heights)
        saturations = aligned_zeros(2 * count)
        saturations[::2] = 1
        self.system = System(network, widest, aligned_zeros(count), saturations)
        self.variation = Variation(prepared, network, forcings)

        ends = np.array([network.links.first, network.links.second], int)
        self._cycle = Cycle(ends, prepared.record(Aggregates, prepared.prefix))
        self._tolerance = tolerance
        self._iterations = round(-_MOST_ITERATIONS * math.log10(self._tolerance))
        if self._cycle.is_exact and self.variation.is_linear and _is_linear(network, forcings):
            self._iterations = 1

        accounts = len(prepared.accounts.owners) + 1
        transfers = len(network.floors) + max(len(step.outlets.levels) for step in steps)
        self._state = Buffer(count), Buffer(count), Buffer(), Buffer(accounts), Buffer(transfers)
        self._history = Buffer(2 * count), Buffer(2 * count), Buffer(), Buffer()
        self._held = [np.flatnonzero(forcing.is_free == 0) for forcing in forcings]
        self._asked: dict[int, _Asked] = {}  # by the step's index
        self.steps = [self._balanced(*each) for each in enumerate(steps)]

    def __call__(self, factors: Floats) -> list[Snapshot]:
        """Return the results at each asked step, for a batch of factors from a `FactorSampler`."""
        self.state = state = self._new_state(len(factors))
        groups = np.arange(len(factors), dtype=np.int32)
        equations = self._cycle.equations(len(factors))
        snapshots = list[Snapshot]()
        of_inputs, aquifer = self.variation.aquifer(factors)
        for index, step in enumerate(self.steps):
            boundaries, rises, outflows = self.variation.conditions(index, of_inputs, aquifer)
            state.changes[:, self._held[index]] = 0
            state.changes[:, step.forcing.fixed_cells] = rises
            self._solve(index, aquifer, boundaries, outflows)
            if index in self._asked:
                linearise(self.system, step, aquifer, boundaries, state, groups, equations)
                snapshots.append(self._snapshot(len(snapshots), index, outflows))
            if index + 1 < len(self.steps):
                end_step(self.system.network, step, aquifer, state)
        return snapshots

    def _new_state(self, groups: int) -> State:
        """Return a state in which nothing differs from the base run."""
        state = State(*(buffer(groups) for buffer in self._state))
        for batch in state:
            batch[:] = 0
        return state

    def _solve(
        self, index: int, aquifer: Aquifer, boundaries: Boundaries, of_sources: Floats
    ) -> None:
        """Take the state's heads to the end of a step, given the outflows of its sources."""
        step = self.steps[index]
        asked = self._asked.get(index)
        tolerance = np.array([self._tolerance * (1 if asked else _EARLIER_SLACK)])
        outflows: Floats = np.array(np.inf)
        system = self.system
        state = self.state
        every = groups = np.arange(len(state.changes), dtype=np.int32)
        equations = self._cycle.equations(len(every))
        history = History(*(buffer(len(every)) for buffer in self._history))
        has_outlets = len(step.outlets.levels)
        state.is_open[:] = 1
        for iteration in range(self._iterations):
            if has_outlets:
                route(system, step, aquifer, state, groups)
            linearise(system, step, aquifer, boundaries, state, groups, equations)
            goes_on = np.zeros_like(state.is_open)
            if asked and self._watches_flows:
                before = outflows
                outflows = state.outflows - asked.outflows + of_sources
                goes_on = state.is_open * _have_moved(before, outflows, _FLOWS_SLACK * tolerance)
            self._cycle.solve(groups)
            solution = equations.solution
            advance(
                system, step, boundaries, state, groups, solution, history, iteration, tolerance
            )
            np.maximum(state.is_open, goes_on, out=state.is_open)
            groups = every[state.is_open.any(axis=1)]
            if not len(groups):
                break
        if has_outlets:
            state.is_open[:] = 1
            route(system, step, aquifer, state, every)

    def _balanced(self, index: int, step: Step) -> Step:
        """Return a step with the sources that balance the base run, and note that run's flows."""
        prepared = self._prepared
        state = self._new_state(1)
        equations = self._cycle.equations(1)
        ones = aligned_zeros(1, 1) + 1
        unchanged = Aquifer(state.changes + 1, *[ones] * 5)
        nowhere = np.zeros(0, np.int32)
        no_leaks = Boundaries(nowhere, nowhere, ones, 0 * ones)
        linearise(self.system, step, unchanged, no_leaks, state, np.zeros(1, np.int32), equations)
        if prepared.intervals[index].last in prepared.asked:
            matrix = output_matrix(prepared, self.system.network, step.outlets)
            self._asked[index] = _Asked(state.outflows.copy(), state.transfers.copy(), matrix)
        return step._replace(sources=-equations.inflows[0, :, 0])

    def _snapshot(self, row: int, index: int, of_sources: Floats) -> Snapshot:
        """Return a row of the base run's results plus the changes from them, after a step."""
        base = self._prepared.base
        network = self.system.network
        state = self.state
        asked = self._asked[index]
        heads = state.changes[:, : network.cells]
        changed = state.outflows - asked.outflows + of_sources
        outflows = changed[:, :-1]
        outflows[:, np.flatnonzero(self._prepared.accounts.kinds == "sto")] += changed[:, -1:]
        outputs = np.zeros((len(heads), base.outputs.shape[1], heads.shape[2]))
        if asked.to_outputs.nnz:
            first = network.first_level
            own = self.steps[index].forcing.heads[first:, None]
            tops = network.nodes.tops[first:, None]
            levels = np.maximum(own + state.changes[:, first:], tops) - np.maximum(own, tops)
            moved = np.hstack([heads, outflows, levels, state.transfers - asked.transfers])
            columns = asked.to_outputs.shape[1]
            outputs = np.array([asked.to_outputs @ each[:columns] for each in moved])

        # The solver can break down on an extreme field. Any finite value keeps the sum right.
        parts = [heads, outflows, outputs]
        is_sound = np.isfinite(sum(each.sum(axis=1, keepdims=True) for each in parts))
        if not is_sound.all():
            parts = [np.where(is_sound, each, 0) for each in parts]
        return Snapshot(*(base[n][row, :, None] + each for n, each in enumerate(parts)))


@np.errstate(invalid="ignore")
def _have_moved(before: Floats, after: Floats, share: Floats) -> Mask:
    """Tell in which samples any change of outflow has moved by more than a share of itself."""
    sizes = np.maximum(abs(after), _SMALL_FLOW * abs(after).max(axis=1, keepdims=True))
    return (abs(after - before) > share * sizes).any(axis=1)


def _network_of(prepared: PreparedModel) -> Network:
    prefix = prepared.prefix
    return Network(
        prepared.record(Nodes, prefix),
        prepared.record(Links, prefix),
        prepared.record(Ghosts, prefix),
        prepared.arrays[f"{prefix}floors"],
        prepared.arrays[f"{prefix}bed_start"],
        *prepared.arrays[f"{prefix}counts"].tolist(),
    )


def _is_linear(network: Network, forcings: list[Forcing]) -> bool:
    """Tell whether one exact solve is enough for a step, unless uncertain inputs say otherwise."""
    has_water_table = network.nodes.draining.any() or network.nodes.specific_yield.any()
    has_kinks = any(np.isfinite(forcing.lows).any() for forcing in forcings)
    return not (has_water_table or has_kinks or len(network.floors) or len(network.ghosts.links))
