"""Single samples of a MODFLOW model, as folders in which plain `mf6` runs.

With observations, each realisation is picked by weight from candidates of its own. So all are
equally likely, and no two are the same.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.models.modflow.files.simulation import Simulation
from pmlmc.models.modflow.flow_model import stored_flow_model
from pmlmc.models.modflow.model import Modflow
from pmlmc.models.modflow.observed import ModflowPosterior
from pmlmc.models.modflow.readings import Reading
from pmlmc.models.modflow.runs import SampleRun
from pmlmc.models.modflow.sample_files import retry_files, sample_files, with_own_files
from pmlmc.models.modflow.study import MODFLOW_LEVEL, RIVAL_RUNS
from pmlmc.models.modflow.uncertain.inputs import Changes
from pmlmc.posterior.predictor import padded
from pmlmc.sampling.model import Flag
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of

_BATCH = 32  # candidates that are matched at once
_EFFECTIVE = 24  # candidates that one pick is made from
_MOST_BATCHES = 128
_CLOSE = 0.1  # MODFLOW's misfits, less the stand-in's, which leave a weight nearly as it is
_MOST_FACTORS = 100  # of an entry, that get a column each


class _Solved(NamedTuple):
    normals: Floats
    factors: Floats
    run: SampleRun
    state: Floats


class Realiser:
    """This makes realisations of a `model` that records scalars.

    `readings` has each estimate's reading by its name, with the model that records that.
    """

    def __init__(
        self,
        model: Modflow,
        readings: dict[str, tuple[Modflow, Reading]],
        posterior: ModflowPosterior | None,
    ) -> None:
        self._model = model
        self._prepared = model.prepared
        self._readings = readings
        self._posterior = posterior
        self._seed = model.study.settings.seed
        self._solver = model.solver(Series("random", MODFLOW_LEVEL))
        others = {each for each, _ in readings.values()} - {model}
        self._of_scenarios = {each: each.solver(Series("random", MODFLOW_LEVEL)) for each in others}
        self._match = posterior.matcher(1) if posterior else None

    def __call__(self, sample: int) -> tuple[dict[str, Any], dict[str, bytes]]:
        """Return a realisation's row of the table, and its files by their names."""
        if self._posterior:
            solved = self._given_the_data(sample)
        else:
            normals = np.zeros((1, self._model.inputs(1)))
            width = self._model.leading_inputs(MODFLOW_LEVEL)
            normals_of(self._seed, Series("random", MODFLOW_LEVEL), width).fill(normals, sample)
            solved = self._solve(normals[0])
        run = solved.run
        row: dict[str, Any] = {"sample": sample} | self._single_factors(solved.factors)
        states = {self._model: solved.state}
        for model, solver in self._of_scenarios.items():
            states[model] = solver(padded(solved.normals[None]), 1)["fine"][0, :, 0]
        for name, (model, reading) in self._readings.items():
            value = float(states[model][model.recorder.place(reading).start])
            row[name] = value if run.snapshots and not states[model][Flag.FAILED] else None
        outcome = "retried" if run.retry else "converged"
        return row | {"modflow_run": outcome if run.snapshots else "failed"}, self._files(solved)

    def _solve(self, normals: Floats) -> _Solved:
        factors = self._solver.sound_factors(padded(normals[None]))
        runs = self._solver.runs(factors, 1)
        snapshots = self._solver.merged(
            runs, factors, cache(lambda: self._solver.stand_in(factors))
        )
        state = self._model.recorder(snapshots)[0, :, 0]
        return _Solved(normals, factors[0, :, 0].copy(), runs[0], state)

    def _given_the_data(self, sample: int) -> _Solved:
        """Return a sample that is picked by the stand-in's weights, and if need be by MODFLOW's."""
        assert self._posterior
        observed = self._posterior.observed
        entries = self._model.recorder.entries_of(observed.readings)
        generator = np.random.default_rng([self._seed, sample])
        best = -np.inf
        for rival in range(RIVAL_RUNS):
            normals, expected = self._pick(generator)
            solved = self._solve(normals)
            misfits = observed.data.misfits(solved.state[entries])
            if not rival and solved.run.snapshots and np.linalg.norm(misfits - expected) < _CLOSE:
                return solved
            merit = float(expected @ expected - misfits @ misfits) / 2 + generator.gumbel()
            if merit > best:
                best = merit
                chosen = solved
        return chosen

    def _pick(self, generator: np.random.Generator) -> tuple[Floats, Floats]:
        """Return the normals and the misfits of a matched sample, picked by weight from many."""
        assert self._match
        weights = np.zeros(0)
        best = -1.0
        for _ in range(_MOST_BATCHES):
            matches = self._match(
                generator.standard_normal((_BATCH, self._model.inputs(1))), _BATCH
            )
            merits = matches.weights / generator.exponential(size=_BATCH)
            if merits.max() > best:
                best = merits.max()
                chosen = matches.normals[merits.argmax()], matches.misfits[merits.argmax()]
            weights = np.append(weights, matches.weights)
            if weights.sum() ** 2 > _EFFECTIVE * weights @ weights:
                break
        return chosen

    def _single_factors(self, factors: Floats) -> dict[str, float]:
        """Return the factor, or the added error, of each group that has one for all time."""
        inputs = self._prepared.uncertain
        amounts = Changes(inputs, factors[:, None]).amounts
        return {
            f"{name}.{label}" if label else name: float(amount)
            for name, entry in inputs.entries.items()
            if not entry.settings.is_timed and not entry.settings.correlation_length
            if entry.count <= _MOST_FACTORS
            for label, amount in zip(entry.labels(), amounts[name][:, 0], strict=True)
        }

    def _files(self, solved: _Solved) -> dict[str, bytes]:
        """Return the user's files with a sample's values, and any retry's solver settings."""
        prepared = self._prepared
        facts = prepared.study.modflow
        folder = prepared.users_simulation().folder
        stored = prepared.flow_model
        npf = {name: stored.in_whole_grid(values) for name, values in stored.arrays("npf").items()}
        simulation = Simulation(folder, facts.model, keeps_output=True)
        simulation = with_own_files(simulation, npf, prepared.uncertain)
        inputs = prepared.inputs_of(stored_flow_model(simulation, facts.periods, prepared.grid))
        changes = Changes(inputs, solved.factors[:, None])
        files = sample_files(prepared.inputs, prepared.grid.nodes, changes)
        if solved.run.retry and solved.run.snapshots:
            files |= retry_files(simulation, solved.run.retry, solved.run.starting_heads)
        return simulation.with_files(files).used_files()
