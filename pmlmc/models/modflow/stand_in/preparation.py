"""The arrays that the stand-in takes from a model's packages and from its base run."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.grid import Grid, read_connections
from pmlmc.models.modflow.prepared import NamedArrays, PreparedModel, named_arrays
from pmlmc.models.modflow.results import (
    NO_HEAD,
    Flows,
    at_steps,
    heads_at,
    saved_flows,
    saved_heads,
    with_period_ends,
)
from pmlmc.models.modflow.stand_in.network import Network, build_forcing, build_network, filling
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.timing import Interval
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs
from pmlmc.solvers.cholesky.ordering import nested_dissection

_MAY_BE_CUT = "wel", "maw", "lak", "sfr", "uzf"


def stand_in_arrays(
    prepared: PreparedModel,
    model: FlowModel,
    inputs: UncertainInputs,
    accounts: Accounts,
    folder: Path,
) -> NamedArrays:
    """Yield the network and each step's forcing, from the base run in a folder."""
    grid = model.grid
    prefix = prepared.prefix
    network = build_network(model, prepared.asked[-1])
    yield from named_arrays(network, prefix)
    if not prefix:
        yield "order", nested_dissection(network.graph())
        if inputs.of_kind("npf"):
            yield "is_vertical", read_connections(grid, model.grid_file).is_vertical == 1
    if inputs.of_kind("sto"):
        yield from _fillings(prepared, model, network, folder)

    changed = [each.entry for each in inputs.packages]
    entries = (each for each in model.simulation.packages if each.has_flows)
    stresses = [None if each in changed else Stress(model, each) for each in entries]
    ends = [interval.last for interval in prepared.intervals]
    flows = at_steps(saved_flows(folder), ends)
    held = np.zeros(len(grid.nodes))
    parts = zip(ends, _mean_heads(folder, prepared.intervals), flows, strict=True)
    for index, (end, heads, saved) in enumerate(parts):
        # A package's flows to a mover follow its own, for the same boundaries.
        firsts = {each.package: each for each in reversed(saved) if not each.kind}
        sorted_flows = [(each, accounts.of_flows(each, end.period)) for each in firsts.values()]
        forcing = build_forcing(
            grid, network, heads[grid.nodes], end, sorted_flows, accounts, stresses
        )
        yield from named_arrays(forcing, f"{prefix}{index}/")
        for package in inputs.of_kind("sfr"):
            own = firsts[package.entry.name]
            outflows = np.bincount(own.features, -own.inflows, len(package.rows[0].cells))
            yield f"{prefix}{index}/outflows{accounts.number_of(package.entry)}", outflows
        shares = _held_shares(grid, accounts, firsts.values())
        held = np.where(abs(shares) > abs(held), shares, held)
    yield f"{prefix}held_flows", held


def _fillings(
    prepared: PreparedModel, model: FlowModel, network: Network, folder: Path
) -> NamedArrays:
    """Yield the base run's mean flows into storage in each of the stand-in's steps."""
    before = model.arrays("ic")["strt"]
    saved = heads_at(folder, [interval.last for interval in prepared.intervals])
    for index, (start, last, is_steady) in enumerate(prepared.intervals):
        after = next(saved)[model.grid.nodes]
        length = np.inf if is_steady else last.end - start
        yield f"{prepared.prefix}{index}/filling", filling(network, before, after, length)
        before = after


def _held_shares(grid: Grid, accounts: Accounts, saved: Iterable[Flows]) -> Floats:
    """Return each cell's signed share in the inflows of the packages that MODFLOW may cut.

    Each package counts alike, and its flows by their roots, so that a small well is not overlooked.
    """
    shares = np.zeros(len(grid.nodes))
    for flows in saved:
        if accounts.kinds[accounts.package_of(flows)] in _MAY_BE_CUT:
            cells = grid.cells_of(flows.nodes)
            roots = np.sign(flows.inflows) * np.sqrt(abs(flows.inflows))
            roots[cells < 0] = 0
            np.add.at(shares, cells, roots / (abs(roots).sum() or 1))
    return shares


def _mean_heads(folder: Path, steps: list[Interval]) -> Iterator[Floats]:
    """Yield the base run's mean heads over each interval. A cell that ends it dry counts as dry."""
    saved = with_period_ends(saved_heads(folder))
    time = 0.0
    step, heads, is_last = next(saved)
    for start, last, _ in steps:
        total, length = np.zeros((2, len(heads)))
        while not step.reaches(last, is_last):
            weight = max(step.end - max(time, start), 0) * (abs(heads) < NO_HEAD)
            total = total + weight * heads
            length = length + weight
            time = step.end
            step, heads, is_last = next(saved)
        rest = max(last.end - max(time, start), 1e-100)
        yield np.where(abs(heads) < NO_HEAD, (total + rest * heads) / (length + rest), heads)
