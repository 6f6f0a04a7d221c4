"""Reading a MODFLOW model and running it unchanged, once, for all that its samples need."""

from functools import partial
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
from pmlmc.models.modflow.grid import Grid
from pmlmc.models.modflow.outputs import outputs_at, outputs_of
from pmlmc.models.modflow.prepared import (
    FIRST_TRY,
    RETRIES,
    BaseRun,
    FieldLayout,
    NamedArrays,
    PreparedModel,
    named_arrays,
)
from pmlmc.models.modflow.process import Run, Scratch, find_executable, scratch_folder
from pmlmc.models.modflow.results import (
    Flows,
    at_steps,
    heads_at,
    imbalance,
    read_results,
    saved_flows,
)
from pmlmc.models.modflow.sample_files import (
    conductivities,
    retry_files,
    sample_files,
    with_own_files,
)
from pmlmc.models.modflow.stand_in.base_run import coupled_models, saving_levels
from pmlmc.models.modflow.stand_in.preparation import Preparation
from pmlmc.models.modflow.stresses import Stress
from pmlmc.models.modflow.study import ModflowStudy
from pmlmc.models.modflow.timing import output_control
from pmlmc.models.modflow.uncertain.inputs import read_inputs
from pmlmc.models.modflow.uncertain.proof import Proof
from pmlmc.models.modflow.uncertain.zones import Zones, read_zones
from pmlmc.problem.field import covariance_of
from pmlmc.readers.text import beside


def prepare(prepared: PreparedModel) -> NamedArrays:
    """Yield the arrays that `prepared` lacks. A model that fails is refused in MODFLOW's words."""
    study = prepared.study
    executable = find_executable(study.settings.modflow.executable, Path(study.folder))
    try:
        with scratch_folder(executable) as scratch:
            yield from _Preparation(prepared, scratch).arrays()
    except PmlmcError as error:
        if not prepared.scenario:
            raise
        raise PmlmcError(f"in the scenario {prepared.scenario_name}: {error}") from None


class _Preparation:
    """This gives a model's inputs files of their own, makes the base run, and proves them."""

    def __init__(self, prepared: PreparedModel, scratch: Scratch) -> None:
        study = prepared.study
        self._prepared = prepared
        self._scratch = scratch
        self._kept = prepared.kept_steps
        self._views = [prepared]  # of the stand-in, which each have their own asked steps
        if prepared.has_stand_in and prepared.for_scouts is not prepared:
            self._views.append(prepared.for_scouts)

        simulation = self._in_the_scenario(prepared.users_simulation())
        model = read_flow_model(simulation, scratch.executable, ("npf", "ic"))
        self._model = model
        self._entries = [entry for entry in simulation.packages if entry.has_flows]
        self._zones = _read_zones(study, model)
        if prepared.parent and prepared.scenario and study.settings.uncertain:
            own = read_flow_model(prepared.parent.users_simulation(), scratch.executable)
            inputs = read_inputs(own, study.settings.uncertain, self._zones)
            self._inputs = inputs.in_scenario(model, prepared.scenario.factors())
        else:
            self._inputs = read_inputs(model, study.settings.uncertain, self._zones)
        self._npf, self._scaled = conductivities(model, self._inputs)
        self._unchanged = self._saving(simulation)
        self._varied = with_own_files(self._unchanged, self._npf, self._inputs)

    def arrays(self) -> NamedArrays:
        """Yield the arrays of a `PreparedModel`, each with its name."""
        prepared = self._prepared
        model = self._model
        folder = self._scratch.folder
        ends = {interval.last for view in self._views for interval in view.intervals}
        control = partial(
            output_control, model.periods, sorted({*ends, *self._kept}), len(ends) > 1
        )
        base_run = self._varied.with_files({edits.OUTPUT_CONTROL: control()})
        if prepared.has_stand_in:
            models = coupled_models(model, self._scratch.executable)
            base_run = saving_levels(base_run, models, control)
        if model.exported:
            seconds = self._succeed(base_run)
            self._prove_that_changes_arrive()
        else:
            seconds = self._run_beside_the_users_files(base_run)
        saved = list(at_steps(saved_flows(folder), self._kept))
        accounts = self._accounts(saved)
        yield from named_arrays(model.grid)
        yield from named_arrays(accounts)
        yield from self._base_runs(accounts, saved, seconds)
        yield from self._input_files()
        if prepared.has_stand_in:
            for view in self._views:
                yield from Preparation(view, models, self._inputs, accounts, folder).arrays()
        if not prepared.parent:
            yield from _field(prepared.study, model.grid)
            yield from self._of_entries()
        if self._inputs.entries:
            Proof(self._inputs, model, self._varied, self._scratch, self._kept, self._run).check()

    def _saving(self, simulation: Simulation) -> Simulation:
        """Return a simulation that saves its results at the kept steps."""
        control = output_control(self._prepared.study.modflow.periods, self._kept)
        files = edits.saving_results(simulation) | {edits.OUTPUT_CONTROL: control}
        return simulation.with_files(files)

    def _in_the_scenario(self, simulation: Simulation) -> Simulation:
        """Return a simulation with any scenario's wells and factors, which are proved to arrive."""
        scenario = self._prepared.scenario
        if not scenario:
            return simulation
        model = read_flow_model(simulation, self._scratch.executable, ("npf",))
        if scenario.settings.scale:
            changes = scenario.scaled(model)
            npf, scaled = conductivities(model, changes.inputs)
            simulation = with_own_files(simulation, npf, changes.inputs)
            saving = self._saving(simulation)
            self._succeed(saving)
            Proof(changes.inputs, model, saving, self._scratch, self._kept, self._run).check()
            files = sample_files(scaled, model.grid.nodes, changes, "scaled_")
            simulation = simulation.with_files(files)
        return scenario.with_wells(simulation, model.shape)

    def _base_runs(
        self, accounts: Accounts, saved: list[list[Flows]], seconds: float
    ) -> NamedArrays:
        """Yield the base run's results for each view, given its flows at the kept steps."""
        model = self._model
        folder = self._scratch.folder
        scenario = self._prepared.scenario
        periods = [step.period for step in self._kept]
        outflows = np.array(list(map(accounts.outflows, saved, periods)))
        for view in self._views:
            base = BaseRun(
                np.array([heads[model.grid.nodes] for heads in heads_at(folder, view.asked)]),
                outflows[list(map(self._kept.index, view.asked))],
                outputs_at(folder, outputs_of(model.simulation), model.periods, view.asked),
                np.array(list(map(imbalance, saved))),
                scenario.cut_wells(accounts, periods, outflows) if scenario else np.zeros(0, bool),
                model.convertible_cells(),
                np.array(model.is_newton),
                np.array(seconds),
            )
            yield from named_arrays(base, view.prefix)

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
        scenario = self._prepared.scenario
        if run.failure and scenario and not scenario.settings.simulation:
            raise PmlmcError(
                "MODFLOW fails with these changes. A well may empty its cell: lower its rate, or "
                f"let the model's solver damp and iterate more. MODFLOW says: {run.failure}"
            )
        if run.failure:
            raise simulation.refusal(run.failure)
        return run.wall_seconds

    def _run_beside_the_users_files(self, simulation: Simulation) -> float:
        """Run a simulation, which must give the unchanged one's results. Return the wall time.

        That judges our reading of K where MODFLOW cannot write it out.
        """
        self._succeed(self._unchanged)
        folder = self._scratch.folder
        expected = read_results(folder, self._kept)
        run = self._run(simulation)
        if run.failure or not read_results(folder, self._kept).agrees_with(expected):
            raise self._misread()
        return run.wall_seconds

    def _prove_that_changes_arrive(self) -> None:
        """Change K as a sample does, and check that MODFLOW reads that, and no other change."""
        factors = np.linspace(2, 3, len(self._npf["k"]))
        changed = {name: factors * self._npf[name] for name in self._scaled.scaled}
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
            f"{simulation.source_of(file)}: pmlmc and MODFLOW read its arrays differently, so K "
            "cannot be varied safely; check them for what is not a number, or use a newer MODFLOW"
        )

    def _accounts(self, saved: list[list[Flows]]) -> Accounts:
        """Return the accounts of the packages and exchanges, given the kept steps' flows."""
        names = {flows.package for each in saved for flows in each if flows.kind == "exchange"}
        exchanges = [Entry("exchange", "", name) for name in sorted(names)]
        stresses = [Stress(self._model, entry) for entry in self._entries]
        periods = range(1, len(self._model.periods) + 1)
        boundnames = [[each.boundnames(period) for each in stresses] for period in periods]
        accounts = Accounts.of(self._entries + exchanges, boundnames)
        for step, of_step in zip(self._kept, saved, strict=True):
            for flows in of_step:
                if not flows.kind:
                    stresses[accounts.package_of(flows)].check_list(step.period, flows)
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
        yield from named_arrays(self._scaled._replace(starting_heads=heads))

    def _may_start_elsewhere(self) -> bool:
        """Tell whether the starting heads are a mere first guess, and no part of the equations."""
        model = self._model
        if model.has_option("npf", "thickstrt"):
            return False
        uses_them = any(entry.kind in ("csub", "uzf") for entry in self._entries)
        return all(period.is_steady for period in model.periods) and not uses_them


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


def _field(study: ModflowStudy, grid: Grid) -> NamedArrays:
    """Yield the factor of the field's covariance at the cells' centres, and its layout."""
    field = study.settings.field
    covariance = covariance_of(study)
    centres = grid.points()[:, : len(covariance.lengths)]
    points, of_cells = np.unique(centres, axis=0, return_inverse=True)
    factor = factorise(covariance, points)
    places = factor.rank[of_cells.ravel()]
    if field.layers == "independent":
        places = places + len(points) * np.unique(grid.layers, return_inverse=True)[1]
    error = correlation_error(factor, covariance, points)
    yield from named_arrays(factor)
    yield from named_arrays(FieldLayout(places.astype(int), np.array(error)))
