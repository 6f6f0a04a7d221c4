"""Reading a MODFLOW model and running it unchanged, once, for all that its samples need."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance
from pmlmc.field.vecchia.factor import factorise
from pmlmc.field.vecchia.sampler import correlation_error
from pmlmc.models.modflow import packages
from pmlmc.models.modflow.accounts import Accounts
from pmlmc.models.modflow.costs import has_stand_in
from pmlmc.models.modflow.grid import Grid, read_connections, read_grid
from pmlmc.models.modflow.prepared import (
    DAMPED,
    FIRST_TRY,
    UNBOUNDED,
    BaseRun,
    FieldLayout,
    Inputs,
    NamedArrays,
    asked_steps,
    named_arrays,
)
from pmlmc.models.modflow.process import Scratch, find_executable
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.results import NO_HEAD, at_steps, saved_flows, saved_heads
from pmlmc.models.modflow.simulation import OUTPUT_CONTROL, Simulation
from pmlmc.models.modflow.stand_in.network import build_forcing, build_network, convertible_cells
from pmlmc.models.modflow.stresses import HEAD_DEPENDENT, Stress
from pmlmc.models.modflow.timing import Interval, intervals, output_control
from pmlmc.readers.text import beside
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.study.study import Study

_NEWTON = re.compile(rb"(?i)\b(newton)[ \t]+under_relaxation")


def prepare(study: Study, covariance: Covariance, readings: list[Reading]) -> NamedArrays:
    """Yield the arrays of a `PreparedModel`. A model that fails is refused with MODFLOW's words.

    So is a reading of an outflow that the base run does not have.
    """
    settings, facts = study.settings.modflow, study.modflow
    assert settings and facts
    simulation = Simulation(beside(study.folder, settings.simulation), facts.model)
    if simulation.digest() != facts.digest:
        raise PmlmcError(f"{simulation.folder}: the model changed during the run; run again")
    executable = find_executable(settings.executable, Path(study.folder))
    with Scratch(executable, ()) as scratch:
        yield from _Preparation(study, simulation, scratch).arrays(covariance, readings)


class _Preparation:
    """This runs the model as it stands, loads it with FloPy, and then makes the base run."""

    def __init__(self, study: Study, simulation: Simulation, scratch: Scratch) -> None:
        assert study.modflow and study.settings.modflow
        self._study, self._facts, self._simulation = study, study.modflow, simulation
        self._scratch, self._time_limit = scratch, study.settings.modflow.time_limit
        self._asked, periods = asked_steps(study), study.modflow.periods
        self._intervals = intervals(periods, self._asked)
        self._files = simulation.saving_results()
        self._files[OUTPUT_CONTROL] = output_control(periods, self._asked)
        self._seconds = self._run(self._files)
        self._heads = np.array(list(at_steps(saved_heads(scratch.folder), self._asked)))

        self._entries = {entry.kind: entry for entry in simulation.packages}
        stressed = [
            entry
            for entry in simulation.packages
            if entry.kind in HEAD_DEPENDENT
            or (entry.kind != "csub" and "boundnames" in simulation.text(entry))
        ]
        kinds = {"npf", "sto", "ic", "hfb", "ims", *(entry.kind for entry in stressed)}
        self._model = model = packages.load_model(simulation, scratch.folder, kinds)
        by_file = {package.filename: package for package in model.packagelist}
        self._stresses = {entry.name: Stress(model, by_file[entry.file]) for entry in stressed}
        self._grid = read_grid(model.get_package("dis"))

    def arrays(self, covariance: Covariance, readings: list[Reading]) -> NamedArrays:
        """Yield the arrays of a `PreparedModel`, each with its name."""
        grid, model = self._grid, self._model
        conductivities = packages.scaled_conductivities(model.npf)
        self._make_base_run(conductivities)
        saved = list(at_steps(saved_flows(self._scratch.folder), self._asked))
        accounts = self._accounts({flows.package for each in saved for flows in each})
        accounts.named([name for each in readings if each.kind == "outflow" for name in each.where])
        base = BaseRun(
            self._heads[:, grid.nodes],
            np.array([accounts.outflows(each, step) for step, each in enumerate(saved)]),
            convertible_cells(model, grid),
            np.array(model.name_file.newtonoptions.has_data()),
            np.array(self._seconds),
        )
        for record in grid, base, accounts:
            yield from named_arrays(record)
        yield from self._input_files(conductivities)
        yield from _field(self._study, grid, covariance, conductivities["k"][grid.nodes])
        if has_stand_in(self._facts, self._intervals):
            yield from self._stand_in(accounts)

    def _run(self, files: dict[str, bytes]) -> float:
        """Write these files and run MODFLOW, which must succeed. Return the wall time."""
        self._scratch.write(files.items())
        run = self._scratch.run(self._time_limit)
        if run.failure:
            raise PmlmcError(self._simulation.refusal(run.failure))
        return run.wall_seconds

    def _make_base_run(self, conductivities: dict[str, Floats]) -> None:
        """Run the model with K in files of its own, as samples have it, and compare the heads."""
        npf, periods = self._entries["npf"].file, self._facts.periods
        for name in conductivities:
            self._files[npf] = packages.reading_from_file(self._files[npf], name)
        files = {
            packages.array_file(n): packages.binary_array(k) for n, k in conductivities.items()
        }
        ends = [interval.last for interval in self._intervals]
        control = output_control(periods, ends, all_heads=len(ends) > 1)
        self._run(files | {npf: self._files[npf], OUTPUT_CONTROL: control})
        again = np.array(list(at_steps(saved_heads(self._scratch.folder), self._asked)))
        span = np.ptp(self._heads[abs(self._heads) < NO_HEAD])
        if not np.allclose(again, self._heads, rtol=1e-9, atol=1e-4 * span):
            raise PmlmcError(
                f"{self._simulation.folder}: FloPy and MODFLOW read the conductivity in {npf} "
                "differently, so it cannot be varied safely; write that file again with FloPy"
            )

    def _accounts(self, with_flows: set[str]) -> Accounts:
        """Return the accounts of the packages and exchanges that have flows at the asked steps."""
        kinds = {each.name: each.kind for each in self._simulation.packages if each.has_flows}
        kinds |= dict.fromkeys(sorted(with_flows - kinds.keys()), "exchange")
        boundnames = [
            {
                name: self._stresses[name].boundnames(step) if name in self._stresses else []
                for name in kinds
            }
            for step in self._asked
        ]
        return Accounts.of(kinds, boundnames)

    def _input_files(self, conductivities: dict[str, Floats]) -> NamedArrays:
        """Yield the files of a sample's first try, and those that a retry puts in their place."""
        start = self._entries["ic"].file
        damped = {start: packages.reading_from_file(self._files[start], "strt")}
        for solver in self._model.simulation.sim_package_list:
            if solver.package_type == "ims":
                packages.damp(solver)
                damped[solver.filename] = (self._scratch.folder / solver.filename).read_bytes()
        # Newton's under-relaxation holds heads above the model's base, and so can never converge
        # on a field whose solution lies below it.
        unbounded = {
            entry.file: changed
            for entry in self._simulation.flow_models
            if (changed := _NEWTON.sub(rb"\1", self._files[entry.file])) != self._files[entry.file]
        }
        for version, files in (FIRST_TRY, self._files), (UNBOUNDED, unbounded), (DAMPED, damped):
            yield version, np.array(list(files), str)
            for name, content in files.items():
                yield f"{version}/{name}", np.frombuffer(content, np.uint8)
        heads = self._model.ic.strt.array.astype(float).ravel()
        values = np.array(list(conductivities.values()))
        yield from named_arrays(Inputs(np.array(list(conductivities)), values, heads))

    def _stand_in(self, accounts: Accounts) -> NamedArrays:
        """Yield the stand-in's network, its order of elimination, and each step's forcing."""
        grid, folder, asked = self._grid, self._scratch.folder, self._asked
        connections = read_connections(self._model.get_package("dis"), grid)
        network = build_network(self._model, grid, connections, asked[-1])
        yield from named_arrays(network)
        yield "order", nested_dissection(network.graph())
        flows = at_steps(saved_flows(folder), [interval.last for interval in self._intervals])
        parts = zip(self._intervals, _mean_heads(folder, self._intervals), flows, strict=True)
        for index, (interval, heads, saved) in enumerate(parts):
            step = asked.index(interval.last) if interval.last in asked else None
            # A package's flows to a mover follow its own, for the same boundaries.
            firsts = {each.package: each for each in reversed(saved)}.values()
            known = (each for each in firsts if each.package in accounts.packages)
            sorted_flows = [(each, accounts.of_flows(each, step)) for each in known]
            forcing = build_forcing(
                grid,
                network,
                heads[grid.nodes],
                interval.last,
                sorted_flows,
                accounts,
                self._stresses,
            )
            yield from named_arrays(forcing, f"{index}/")


def _mean_heads(folder: Path, steps: list[Interval]) -> Iterator[Floats]:
    """Yield the base run's mean heads over each interval. A cell that ends it dry counts as dry."""
    saved, time = saved_heads(folder), 0.0
    step, heads = next(saved)
    for start, last, _ in steps:
        total, length = np.zeros((2, len(heads)))
        while step.period < last.period or step.end < last.end * (1 - 1e-11):
            weight = max(step.end - max(time, start), 0) * (abs(heads) < NO_HEAD)
            total, length, time = total + weight * heads, length + weight, step.end
            step, heads = next(saved)
        rest = max(last.end - max(time, start), 1e-100)
        yield np.where(abs(heads) < NO_HEAD, (total + rest * heads) / (length + rest), heads)


def _field(study: Study, grid: Grid, covariance: Covariance, conductivity: Any) -> NamedArrays:
    """Yield the factor of the field's covariance at the cells' centres, and its layout."""
    field = study.settings.field
    assert study.modflow
    centres = grid.points()[:, : len(covariance.lengths)]
    points, of_cells = np.unique(centres, axis=0, return_inverse=True)
    factor = factorise(covariance, points)
    fields = np.unique(grid.layers, return_inverse=True)[1] * (field.layers == "independent")
    measured = np.array([each.conductivity for each in study.measurements])
    own = conductivity[list(study.modflow.borehole_cells)]
    yield from named_arrays(factor)
    yield from named_arrays(
        FieldLayout(
            fields * len(points) + factor.rank[of_cells.ravel()],
            np.log(measured / own) - field.mean,
            np.array(correlation_error(factor, covariance, points)),
        )
    )
