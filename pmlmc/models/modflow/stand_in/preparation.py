"""The arrays that the stand-in takes from a simulation's packages and from its base run."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files.blocks import InputFile
from pmlmc.models.modflow.files.simulation import Entry
from pmlmc.models.modflow.flow_model import FlowModel
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.prepared import NamedArrays, PreparedModel, named_arrays
from pmlmc.models.modflow.results import (
    Flows,
    at_steps,
    heads_at,
    result_files,
    saved_budgets,
    saved_flows,
)
from pmlmc.models.modflow.stand_in.base_run import mean_heads, stem_of, with_levels
from pmlmc.models.modflow.stand_in.cells import Cells
from pmlmc.models.modflow.stand_in.exchanges import exchange_links, ghost_nodes
from pmlmc.models.modflow.stand_in.levels import KINDS
from pmlmc.models.modflow.stand_in.levels.package import Levels, Saved
from pmlmc.models.modflow.stand_in.levels.routing import outlets_of, read_movers
from pmlmc.models.modflow.stand_in.network import (
    NO_ACCOUNT,
    Forcing,
    Links,
    Nodes,
    Outlets,
    joined,
    saturations_at,
)
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.uncertain.inputs import UncertainInputs
from pmlmc.solvers.aggregation.aggregates import aggregate

_MAY_BE_CUT = "wel", "maw", "lak", "sfr", "uzf"


class Preparation:
    """This reads the flow `models` and the base run in `folder`, for one stand-in."""

    def __init__(
        self,
        prepared: PreparedModel,
        models: list[FlowModel],
        inputs: UncertainInputs,
        accounts: Accounts,
        folder: Path,
    ) -> None:
        self._prepared = prepared
        self._inputs = inputs
        self._accounts = accounts
        self._folder = folder
        self._ends = [interval.last for interval in prepared.intervals]
        self._cells: dict[str, Cells] = {}  # by the model's name
        start = 0
        for model in models:
            account_of = _no_account if self._cells else self._account_of
            self._cells[model.simulation.model.name] = Cells(model, start, account_of)
            start += len(model.grid.nodes)
        self._varied = next(iter(self._cells.values()))
        self._levels: dict[str, Levels] = {}  # by the stem of their result files
        for number, cells in enumerate(self._cells.values()):
            for place, entry in enumerate(with_levels(cells.model.simulation)):
                levels = KINDS[entry.kind](cells, entry, start)
                self._levels[stem_of(number, place)] = levels
                start += levels.count
        self._held = np.zeros(len(models[0].grid.nodes))

    def arrays(self) -> NamedArrays:
        """Yield the network, and each step's forcing and outlets."""
        prefix = self._prepared.prefix
        for index, (forcing, outlets) in enumerate(self._steps()):
            yield from named_arrays(forcing, f"{prefix}{index}/")
            yield from named_arrays(outlets, f"{prefix}{index}/")
            if not index:
                yield from ((prefix + name, array) for name, array in self._network(forcing))
        yield f"{prefix}held_flows", self._held
        if self._inputs.of_kind("sto"):
            yield from self._fillings()

    def _steps(self) -> Iterator[tuple[Forcing, Outlets]]:
        """Yield each step's forcing of all nodes, and its outlets."""
        starts = {_name_of(each): each.start for each in self._levels.values()}
        files = list(self._mover_files())
        of_cells = {each: self._forcings(n, each) for n, each in enumerate(self._cells.values())}
        of_levels = {each: self._saved(stem) for stem, each in self._levels.items()}
        for end in self._ends:
            forcings: dict[Cells | Levels, Forcing] = {a: next(b) for a, b in of_cells.items()}
            movers = read_movers(files, end.period, starts)
            channels = []
            for levels, results in of_levels.items():
                saved = Saved(end, forcings[levels.cells].heads, *next(results))
                forcings[levels] = levels.forcing(saved)
                name = _name_of(levels)
                for channel in levels.channels(saved, forcings[levels].heads):
                    channels.append((channel, movers.get((name, channel.feature), [])))
            yield joined(forcings.values()), outlets_of(channels)

    def _network(self, forcing: Forcing) -> NamedArrays:
        """Yield the network's arrays, and its aggregates for the heads of a forcing."""
        cells = list(self._cells.values())
        levels = list(self._levels.values())
        nodes = joined([each.nodes for each in cells] + [each.nodes for each in levels])
        within = joined(each.links(self._ends[-1]) for each in cells)
        of_cells = joined([within, *exchange_links(self._cells, self._accounts.packages.tolist())])
        links = joined([of_cells, *(each.links() for each in levels)])
        first_level = sum(len(each.areas) for each in cells)
        numbers = np.arange(len(nodes.tops) + 1)
        ends = np.array([links.first, links.second], int)
        conductances = _conductances(nodes, links, forcing)
        yield from named_arrays(nodes)
        yield from named_arrays(links)
        yield from named_arrays(ghost_nodes(self._cells, of_cells))
        yield from named_arrays(aggregate(ends, conductances, numbers[:-1] < first_level))

        start = len(of_cells.first)
        bed_start = start + np.searchsorted(links.second[start:], numbers[first_level:])
        yield "floors", np.concatenate([[], *(each.floors for each in levels)])
        yield "bed_start", bed_start.astype(np.int32)
        yield "counts", np.array([len(self._varied.areas), first_level, len(within.first)])
        accounts = [np.zeros(0, int)]
        for each in levels:
            accounts.append(each.cells.account_of(each.entry, np.arange(each.count), 1))
            if each.cells is self._varied:  # the link of each row that is a bed, for its inputs
                beds = np.array([start + np.arange(len(each.used)), each.used])
                yield f"beds{self._accounts.number_of(each.entry)}", beds
            start += len(each.used)
        yield "level_accounts", np.concatenate(accounts)

    def _forcings(self, number: int, cells: Cells) -> Iterator[Forcing]:
        """Yield the forcing of a model's cells in each step.

        A package whose values samples change has no part in it, since they bring their own leaks.
        """
        model = cells.model
        own_inputs = self._inputs.packages if cells is self._varied else []
        changed = [each.entry for each in own_inputs if each.kind != "chd"]
        stresses = {
            each.name: Stress(model, each)
            for each in model.simulation.packages
            if each.has_flows and each not in changed and each.kind not in ("sto", "csub")
        }
        head_file, budget_file = result_files(stem_of(number))
        means = mean_heads(self._folder, head_file, self._prepared.intervals)
        flows = at_steps(saved_flows(self._folder, budget_file), self._ends)
        for end, (heads, _), saved in zip(self._ends, means, flows, strict=True):
            # A package's flows to a mover follow its own, for the same boundaries.
            firsts = {each.package: each for each in reversed(saved) if not each.kind}
            own = [(stresses[name], each) for name, each in firsts.items() if name in stresses]
            if cells is self._varied:
                shares = _held_shares(model.grid, self._accounts, firsts.values())
                self._held = np.where(abs(shares) > abs(self._held), shares, self._held)
            yield cells.forcing(heads[model.grid.nodes], end, own)

    def _saved(self, stem: str) -> Iterator[tuple[Floats, Floats, dict[str, Floats]]]:
        """Yield a package's mean levels, its last ones and its budget, for each step."""
        level_file, budget_file = result_files(stem)
        levels = mean_heads(self._folder, level_file, self._prepared.intervals)
        budgets = at_steps(saved_budgets(self._folder / budget_file), self._ends)
        for (means, last), budget in zip(levels, budgets, strict=True):
            yield means, last, budget

    def _mover_files(self) -> Iterator[tuple[str, InputFile]]:
        """Yield the MVR file of each model, with its name, and then of each exchange."""
        simulation = self._varied.model.simulation
        for name, cells in self._cells.items():
            yield name, cells.model.simulation.package("mvr")
        for file, *_ in simulation.exchanges().values():
            for word in simulation.open(file).keywords().get("mvr6", [])[1:2]:
                yield "", simulation.open(word.decode())

    def _fillings(self) -> NamedArrays:
        """Yield the base run's mean flows into storage in each of the stand-in's steps."""
        model = self._varied.model
        before = model.arrays("ic")["strt"]
        saved = heads_at(self._folder, self._ends)
        for index, (start, last, is_steady) in enumerate(self._prepared.intervals):
            after = next(saved)[model.grid.nodes]
            length = np.inf if is_steady else last.end - start
            flows = self._varied.filling(before, after, length)
            yield f"{self._prepared.prefix}{index}/filling", flows
            before = after

    def _account_of(self, entry: Entry, rows: Ints, period: int) -> Ints:
        return self._accounts.of_rows(self._accounts.number_of(entry), rows, period)


def _no_account(entry: Entry, rows: Ints, period: int) -> Ints:
    return np.full(len(rows), NO_ACCOUNT)


def _name_of(levels: Levels) -> tuple[str, str]:
    return levels.cells.model.simulation.model.name, levels.entry.name


def _conductances(nodes: Nodes, links: Links, forcing: Forcing) -> Floats:
    """Return roughly the links' conductances in the base run, by which cells are merged."""
    saturation = saturations_at(nodes, forcing.heads)
    shares = np.where(links.weighting, saturation[links.first] + saturation[links.second], 2) / 2
    is_wet = forcing.is_wet[links.first] * forcing.is_wet[links.second]
    return shares * (is_wet + 1e-9) / abs(links.near + links.far + links.barrier)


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
