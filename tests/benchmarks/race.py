"""Our whole sample against the fastest baseline, each checked against ours before it is timed."""

import time

import numpy as np

from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks import baselines
from tests.benchmarks.timing import median_seconds
from tests.oracles import as_rows

HEADER = ["Case", "Ours, ms", "Baseline", "Its ms", "Its time over ours"]


class Race:
    """The baseline draws `batch` fields at once, by one matrix product if `dense`, or else ours."""

    def __init__(self, case, problem, level, batch, dense):
        self.case, self.system, self._batch = case, problem.system(level), batch
        self._sampler = Sampler(Ensemble(problem, 0), Series("random", level))
        fields = problem.conductivity.sampler([level])
        self._field = baselines.dense_field(problem, level) if dense else fields
        self._normals = np.empty((batch, problem.inputs(level)))
        self._moments = baselines.moments(self.system.mesh)
        self._k = as_rows(fields(self._sampler.normals(0, 8))[0]).copy()
        self._ours = as_rows(self._sampler.outputs(0, 8)["fine"])[0, : self.system.element.size]
        self._ours = self._ours.copy()

    def multigrids(self):
        return baselines.multigrids(self.system, self._k[0], self._ours)

    def fastest(self, solvers):
        trials = []
        for name, solve in solvers:
            seconds = []
            while sum(seconds) < 1 and len(seconds) < 9:
                began = time.process_time()
                (pressures,) = solve(self._k[:1])
                seconds.append(time.process_time() - began)
                np.testing.assert_allclose(pressures, self._ours, 0, 1e-6 * np.ptp(pressures))
            trials = [min([*trials, (min(seconds), name, solve)], key=lambda trial: trial[0])]
        return trials[0][1:]

    def row(self, solvers, solves, samples=None, rounds=5):
        """In each round, the baseline takes `solves` samples and we take `samples`."""
        (name, solve), samples = self.fastest(solvers), samples or 4 * self._batch
        generator, k = np.random.Generator(np.random.SFC64(0)), self._k[np.arange(solves) % 8]
        draw = lambda: self._field(generator.standard_normal(out=self._normals))  # noqa: E731
        draw()
        seconds = median_seconds(
            {
                "field": (draw, self._batch),
                "rest": (lambda: self._moments(solve(k)), solves),
                "ours": (lambda: self._sampler.summary(0, samples), samples),
            },
            rounds,
        )
        return row(self.case, seconds["ours"], name, seconds["field"] + seconds["rest"])


def row(case, ours, baseline, theirs):
    milliseconds = [f"{float(f'{1e3 * seconds:.3g}'):g}" for seconds in (ours, theirs)]
    return case, milliseconds[0], baseline, milliseconds[1], f"{theirs / ours:.3g}"
