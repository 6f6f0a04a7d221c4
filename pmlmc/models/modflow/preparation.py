"""Reading a MODFLOW model and running it unchanged, once, for all that its samples need."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.vecchia.factor import factorise
from pmlmc.field.vecchia.sampler import correlation_error
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.files import edits
from pmlmc.models.modflow.files.arrays import binary_array
from pmlmc.models.modflow.files.simulation import Entry, Simulation
from pmlmc.models.modflow.flow_model import FlowModel, read_flow_model
from pmlmc.models.modflow.grid import Grid, read_connections
from pmlmc.models.modflow.prepared import (
    FIRST_TRY,
    RETRIES,
    BaseRun,
    FieldLayout,
    Inputs,
    NamedArrays,
    PreparedModel,
    named_arrays,
)
from pmlmc.models.modflow.process import Run, Scratch, find_executable, scratch_folder
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.results import (
    NO_HEAD,
    Flows,
    at_steps,
    heads_at,
    imbalance,
    read_results,
    saved_flows,
    saved_heads,
    with_period_ends,
)
from pmlmc.models.modflow.sample_files import retry_files, with_own_files
from pmlmc.models.modflow.stand_in.network import Network, build_forcing, build_network, filling
from pmlmc.models.modflow.stand_in.responses import measure_responses
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import Interval, output_control, step_at
from pmlmc.models.modflow.uncertain.inputs import read_inputs
from pmlmc.models.modflow.uncertain.proof import Proof
from pmlmc.models.modflow.uncertain.zones import Zones, read_zones
from pmlmc.problem.field import covariance_of
from pmlmc.readers.text import beside
from pmlmc.solvers.cholesky.ordering import nested_dissection

_MAY_BE_CUT = "wel", "maw", "lak", "sfr", "uzf"


def prepare(prepared: PreparedModel, readings: Sequence[Reading]) -> NamedArrays:
    """Yield the arrays that `prepared` lacks. A model that fails is refused with MODFLOW's words.

    So is a reading of an outflow that the base run does not have.
    """
    study = prepared.study
    settings = study.settings.modflow
    simulation = prepared.users_simulation()
    executable = find_executable(settings.executable, Path(study.folder))
    with scratch_folder(executable) as scratch:
        yield from _Preparation(prepared, simulation, scratch).arrays(readings)


class _Preparation:
    """This gives a model's K files of their own, makes the base run, and proves that K can vary."""

    def __init__(self, prepared: PreparedModel, simulation: Simulation, scratch: Scratch) -> None:
        self._prepared = prepared
        self._scratch = scratch
        self._asked = prepared.asked
        self._ends = [interval.last for interval in prepared.intervals]
        model = read_flow_model(simulation, scratch.executable, ("npf", "ic"))
        self._model = model
        self._entries = [entry for entry in simulation.packages if entry.has_flows]
        self._stresses = [Stress(model, entry) for entry in self._entries]

        self._zones = _read_zones(prepared.study, model)
        self._inputs = read_inputs(model, prepared.study.settings.uncertain, self._zones)
        self._npf = {n: model.in_whole_grid(values) for n, values in model.arrays("npf").items()}
        # K22 and K33 follow K by themselves if they are left out, or are given as ratios.
        absolute = (n for n in ("k22", "k33") if not model.has_option("npf", f"{n}overk"))
        self._scaled = [name for name in ("k", *absolute) if name in self._npf]
        if self._inputs.changes_anisotropy and "k33" not in self._scaled:
            self._npf.setdefault("k33", self._npf["k"])
            self._scaled.append("k33")
        control = {edits.OUTPUT_CONTROL: output_control(model.periods, self._asked)}
        self._unchanged = simulation.with_files(edits.saving_results(simulation) | control)
        self._varied = with_own_files(self._unchanged, self._npf, self._inputs)

    def arrays(self, readings: Sequence[Reading]) -> NamedArrays:
        """Yield the arrays of a `PreparedModel`, each with its name."""
        model = self._model
        grid = model.grid
        folder = self._scratch.folder
        saved_steps = self._ends
        if self._inputs.entries:  # realisations run on to the end
            saved_steps = sorted({*self._ends, step_at(model.periods, None)})
        control = output_control(model.periods, saved_steps, all_heads=len(self._ends) > 1)
        base_run = self._varied.with_files({edits.OUTPUT_CONTROL: control})
        if model.exported:
            seconds = self._succeed(base_run)
            self._prove_that_changes_arrive()
        else:
            seconds = self._run_beside_the_users_files(base_run)
        saved = list(at_steps(saved_flows(folder), self._asked))
        accounts = self._accounts(saved)
        accounts.named([name for each in readings if each.kind == "outflow" for name in each.where])
        base = BaseRun(
            np.array([heads[grid.nodes] for heads in heads_at(folder, self._asked)]),
            np.array([accounts.outflows(each, step) for step, each in enumerate(saved)]),
            np.array([imbalance(each) for each in saved]),
            model.convertible_cells(),
            np.array(model.is_newton),
            np.array(seconds),
        )
        for record in grid, base, accounts:
            yield from named_arrays(record)
        yield from self._input_files()
        yield from _field(self._prepared.study, grid, self._npf["k"][grid.nodes])
        if self._prepared.has_stand_in:
            yield from self._stand_in(accounts)
        yield from self._of_entries()
        if self._inputs.entries:
            proof = Proof(self._inputs, model, base_run, self._scratch, saved_steps, self._run)
            proof.check()
            if self._prepared.study.settings.observations and self._inputs.draws_of_beds():
                yield "responses", measure_responses(self._inputs, proof, accounts)

    def _of_entries(self) -> NamedArrays:
        """Yield the zones of the uncertain inputs, and the factors of their correlations."""
        for index, (name, entry) in enumerate(self._inputs.entries.items()):
            correlation = entry.correlation()
            if correlation:
                yield from named_arrays(factorise(*correlation), f"entry{index}/")
            if name in self._zones:
                yield from named_arrays(self._zones[name], f"entry{index}/")

    def _run(self, simulation: Simulation) -> Run:
        """Run MODFLOW on a simulation, and return how it ended."""
        self._scratch.write(simulation.files.items())
        return self._scratch.run(self._prepared.study.settings.modflow.time_limit)

    def _succeed(self, simulation: Simulation) -> float:
        """Run MODFLOW on a simulation, which must succeed. Return the wall time."""
        run = self._run(simulation)
        if run.failure:
            raise simulation.refusal(run.failure)
        return run.wall_seconds

    def _run_beside_the_users_files(self, simulation: Simulation) -> float:
        """Run a simulation, which must give the unchanged one's results. Return the wall time.

        That judges our reading of K where MODFLOW cannot write it out.
        """
        self._succeed(self._unchanged)
        folder = self._scratch.folder
        expected = read_results(folder, self._asked)
        run = self._run(simulation)
        if run.failure or not read_results(folder, self._asked).agrees_with(expected):
            raise self._misread()
        return run.wall_seconds

    def _prove_that_changes_arrive(self) -> None:
        """Change K as a sample does, and check that MODFLOW reads that, and no other change."""
        factors = np.linspace(2, 3, len(self._npf["k"]))
        changed = {name: factors * self._npf[name] for name in self._scaled}
        files = {edits.array_file(name): binary_array(k) for name, k in changed.items()}
        sample = read_flow_model(self._varied.with_files(files), self._scratch.executable, ("npf",))
        read = sample.arrays("npf")
        for name, written in (self._npf | changed).items():
            if not np.allclose(read.get(name, np.nan), written[self._model.grid.nodes], 1e-8, 0):
                raise self._misread()

    def _misread(self) -> PmlmcError:
        """Return the error for an NPF file that pmlmc and MODFLOW read differently."""
        simulation = self._model.simulation
        file = next(each.file for each in simulation.packages if each.kind == "npf")
        return PmlmcError(
            f"{simulation.sources[file]}: pmlmc and MODFLOW read its arrays differently, so K "
            "cannot be varied safely; check them for what is not a number, or use a newer MODFLOW"
        )

    def _accounts(self, saved: list[list[Flows]]) -> Accounts:
        """Return the accounts of the packages and exchanges, given the asked steps' flows."""
        names = {flows.package for each in saved for flows in each if flows.kind == "exchange"}
        exchanges = [Entry("exchange", "", name) for name in sorted(names)]
        boundnames = [
            [each.boundnames(step.period) for each in self._stresses] for step in self._asked
        ]
        accounts = Accounts.of(self._entries + exchanges, boundnames)
        for step, of_step in zip(self._asked, saved, strict=True):
            for flows in of_step:
                if not flows.kind:
                    self._stresses[accounts.package_of(flows)].check_list(step.period, flows)
        return accounts

    def _input_files(self) -> NamedArrays:
        """Yield the files of a sample's first try, and those that a retry puts in their place."""
        model = self._model
        heads: Floats = np.zeros(0)
        if self._may_start_elsewhere():
            heads = model.in_whole_grid(model.arrays("ic")["strt"])
        versions = {FIRST_TRY: self._varied.files}
        for retry in RETRIES:
            versions[retry.version] = retry_files(self._varied, retry, heads)
        for version, files in versions.items():
            yield version, np.array(list(files), str)
            for name, content in files.items():
                yield f"{version}/{name}", np.frombuffer(content, np.uint8)
        values = np.array([self._npf[name] for name in self._scaled])
        yield from named_arrays(Inputs(np.array(self._scaled), values, heads))

    def _may_start_elsewhere(self) -> bool:
        """Tell whether the starting heads are a mere first guess, and no part of the equations."""
        model = self._model
        if model.has_option("npf", "thickstrt"):
            return False
        uses_them = any(entry.kind in ("csub", "uzf") for entry in self._entries)
        return all(period.is_steady for period in model.periods) and not uses_them

    def _stand_in(self, accounts: Accounts) -> NamedArrays:
        """Yield the stand-in's network, its order of elimination, and each step's forcing."""
        grid = self._model.grid
        folder = self._scratch.folder
        asked = self._asked
        network = build_network(self._model, asked[-1])
        yield from named_arrays(network)
        yield "order", nested_dissection(network.graph())
        flows = at_steps(saved_flows(folder), self._ends)
        parts = zip(self._ends, _mean_heads(folder, self._prepared.intervals), flows, strict=True)
        held = np.zeros(len(grid.nodes))
        changed = [each.entry for each in self._inputs.packages]
        stresses = [None if each.entry in changed else each for each in self._stresses]
        for index, (end, heads, saved) in enumerate(parts):
            step = asked.index(end) if end in asked else None
            # A package's flows to a mover follow its own, for the same boundaries.
            firsts = {each.package: each for each in reversed(saved) if not each.kind}.values()
            sorted_flows = [(each, accounts.of_flows(each, step)) for each in firsts]
            forcing = build_forcing(
                grid, network, heads[grid.nodes], end, sorted_flows, accounts, stresses
            )
            yield from named_arrays(forcing, f"{index}/")
            for package in self._inputs.of_kind("sfr"):
                own = [each for each in firsts if each.package == package.entry.name]
                outflows = np.zeros(len(package.rows[0].cells))
                for each in own:
                    outflows[each.features] = -each.inflows
                yield f"{index}/outflows{accounts.number_of(package.entry)}", outflows
            shares = _held_shares(grid, accounts, firsts)
            held = np.where(abs(shares) > abs(held), shares, held)
        yield "held_flows", held
        if self._inputs.of_kind("npf"):
            yield "is_vertical", read_connections(grid, self._model.grid_file).is_vertical == 1
        if self._inputs.of_kind("sto"):
            yield from self._fillings(network)

    def _fillings(self, network: Network) -> NamedArrays:
        """Yield the base run's mean flows into storage in each of the stand-in's steps."""
        before = self._model.arrays("ic")["strt"]
        saved = heads_at(self._scratch.folder, self._ends)
        for index, (interval, heads) in enumerate(
            zip(self._prepared.intervals, saved, strict=True)
        ):
            after = heads[self._model.grid.nodes]
            length = np.inf if interval.is_steady else interval.last.end - interval.start
            yield f"{index}/filling", filling(network, before, after, length)
            before = after


def _read_zones(study: ModflowStudy, model: FlowModel) -> dict[str, Zones]:
    """Return the zones of the entries that have any, which must be as when the study was read."""
    zones = {}
    entries = study.settings.uncertain.items()
    for (name, entry), facts in zip(entries, study.modflow.uncertain, strict=True):
        if entry.zones:
            zones[name] = read_zones(beside(study.folder, entry.zones), model)
            if zones[name].digest() != facts.zones:
                raise PmlmcError(f"{entry.zones}: the zones changed during the run; run again")
    return zones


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


def _field(study: ModflowStudy, grid: Grid, conductivity: Floats) -> NamedArrays:
    """Yield the factor of the field's covariance at the cells' centres, and its layout."""
    field = study.settings.field
    covariance = covariance_of(study)
    centres = grid.points()[:, : len(covariance.lengths)]
    points, of_cells = np.unique(centres, axis=0, return_inverse=True)
    factor = factorise(covariance, points)
    places = factor.rank[of_cells.ravel()]
    if field.layers == "independent":
        places = places + len(points) * np.unique(grid.layers, return_inverse=True)[1]
    measured = np.array([each.conductivity for each in study.measurements])
    own = conductivity[list(study.modflow.borehole_cells)]
    yield from named_arrays(factor)
    yield from named_arrays(
        FieldLayout(
            places.astype(int),
            np.log(measured / own) - field.mean,
            np.array(correlation_error(factor, covariance, points)),
        )
    )
