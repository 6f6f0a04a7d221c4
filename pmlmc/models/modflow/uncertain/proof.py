"""Proving, before any sample, that MODFLOW reads each changed input as it was meant.

1. Written anew with no change, the files must give the results of the user's own. So each value
   was read rightly, and nothing else is changed.
2. With small changes, MODFLOW must write out the changed storage, and each boundary's flow must
   follow from its changed values.
3. Beds and barriers have no such law, so each entry for those must move the results by itself.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pmlmc.arrays import Floats, Mask
from pmlmc.errors import PmlmcError
from pmlmc.models.modflow.files.simulation import NAME_FILE, Simulation
from pmlmc.models.modflow.flow_model import FlowModel, read_flow_model
from pmlmc.models.modflow.process import Run, Scratch
from pmlmc.models.modflow.results import Results, TimeStep, read_results
from pmlmc.models.modflow.timing import time_steps
from pmlmc.models.modflow.uncertain.inputs import Changes, UncertainInputs
from pmlmc.models.modflow.uncertain.packages import Package, Rows
from pmlmc.models.modflow.uncertain.writing import package_files

_WITH_A_LAW = "wel", "rch", "evt", "riv", "drn", "ghb", "chd"
_CHANGES = 0.02, 0.06  # the range of the factors' logarithms, and of the errors
_LEAST_SHARE = 0.8  # of the flows that must follow, since MODFLOW cuts some and leaves others loose


class Proof:
    """This proves the inputs of a model, whose base run of `simulation` is in the scratch folder.

    That run has saved its results at the `steps`. `run` runs MODFLOW there.
    """

    def __init__(
        self,
        inputs: UncertainInputs,
        model: FlowModel,
        simulation: Simulation,
        scratch: Scratch,
        steps: Sequence[TimeStep],
        run: Callable[[Simulation], Run],
    ) -> None:
        self._inputs = inputs
        self._model = model
        self._scratch = scratch
        self._steps = steps
        self._run = run
        self._base = read_results(scratch.folder, steps)
        # A change is proved whether or not its run converges.
        names = simulation.open(NAME_FILE).changed("options", added=[b"CONTINUE"])
        self._simulation = simulation.with_files({NAME_FILE: names.content})
        self._packages = [each for each in inputs.packages if each.kind != "npf"]

    def check(self) -> None:
        """Refuse the inputs, unless all three parts of the proof hold."""
        if not self._packages:
            return
        unchanged = self._results(self._changes([]), self._packages)
        if not (unchanged and unchanged.agrees_with(self._base)):
            raise self._culprit(self._changes([]), must_agree=True)

        changes = self._changes(list(self._inputs.entries))
        for package in self._inputs.of_kind("sto"):
            self._check_storage(package, changes)
        changed = self._results(changes, self._packages)
        if not changed:
            raise self._culprit(changes, must_agree=False)
        for package in self._inputs.of_kind(*_WITH_A_LAW):
            self._check_flows(package, changes, changed)

        for name, entry in self._inputs.entries.items():
            own = {part.package for part in entry.parts}
            if own and own.issubset(self._inputs.of_kind("hfb", "sfr", "lak", "maw")):
                alone = self._results(self._changes([name]), self._packages)
                if alone and alone.agrees_with(unchanged, 0):
                    raise PmlmcError(
                        f"{name}: changing {', '.join(entry.settings.input)} changes no "
                        "head or flow; leave it out"
                    )

    def _changes(self, names: list[str]) -> Changes:
        """Return the changes of one sample, in which these entries' draws are small and unlike."""
        draw = np.random.default_rng(0).uniform
        amounts = {name: draw(*_CHANGES, self._inputs.entries[name].count) for name in names}
        return self._inputs.with_amounts(len(self._model.grid.nodes), amounts)

    def _with(self, changes: Changes, packages: list[Package]) -> Simulation:
        files = (package_files(each, changes).items() for each in packages)
        return self._simulation.with_files({name: text for own in files for name, text in own})

    def _results(self, changes: Changes, packages: list[Package]) -> Results | None:
        """Return MODFLOW's results with these packages written anew, or None if it refuses them."""
        if self._run(self._with(changes, packages)).failure:
            return None
        return read_results(self._scratch.folder, self._steps)

    def _culprit(self, changes: Changes, must_agree: bool) -> PmlmcError:
        """Return the error for the first package that fails a run by itself."""
        for package in self._packages:
            results = self._results(changes, [package])
            if not results or (must_agree and not results.agrees_with(self._base)):
                break
        return package.misread()

    def _check_storage(self, package: Package, changes: Changes) -> None:
        """Check that MODFLOW writes out the arrays that it was given, if its version can."""
        simulation = self._with(changes, [package])
        read = read_flow_model(simulation, self._scratch.executable, ("sto",))
        written = replace(read, exported={}).arrays("sto")
        if not all(np.allclose(x, written[n], 1e-8, 0) for n, x in read.arrays("sto").items()):
            raise package.misread()

    def _check_flows(self, package: Package, changes: Changes, changed: Results) -> None:
        """Check that flows which follow the package's law in the base run do so when changed."""
        ends = [0.0, *(step.end for step in time_steps(self._model.periods))]
        outcomes = [np.zeros(0, bool)]
        for index, step in enumerate(self._steps):
            period = step.period - 1
            for rows in (each for each in package.rows if period in each.periods):
                start = ends[max(bisect_left(ends, step.end) - 1, 0)]
                own = {n: each.mean(start, step.end)[:, None] for n, each in rows.columns.items()}
                new = changes.values(package, rows, period, own)
                is_fair = self._follows(package, rows, own, self._base, index)
                is_new = self._follows(package, rows, new, changed, index)
                is_old = self._follows(package, rows, own, changed, index)
                outcomes.append(is_new[is_fair & ~(is_new & is_old)])
        followed = np.concatenate(outcomes)
        if followed.sum() < _LEAST_SHARE * len(followed):
            raise package.misread()

    def _follows(
        self, package: Package, rows: Rows, values: dict[str, Floats], results: Results, index: int
    ) -> Mask:
        """Return in which active cells the package's flow or fixed head is that of its law."""
        grid = self._model.grid
        heads = results.heads[index][grid.nodes]
        law = package.law(rows, values)
        is_used = rows.cells >= 0
        found = np.zeros(len(heads))
        with np.errstate(all="ignore"):
            if package.kind == "chd":
                expected = law.fixed_heads()
                found[rows.cells[is_used]] = heads[rows.cells[is_used]]
            else:
                expected = law.outflows(heads[rows.cells, None])
                for flows in results.flows[index]:
                    if flows.package == package.entry.name:
                        np.subtract.at(found, grid.cells_of(flows.nodes), flows.inflows)
        sums = np.bincount(rows.cells[is_used], np.nan_to_num(expected[is_used, 0]), len(heads))
        return np.isclose(found, sums, 1e-7, 0) & (found != 0)
