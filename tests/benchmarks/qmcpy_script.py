"""What a user would otherwise write for k_eff: QMCPy's multilevel Sobol' driver on CHOLMOD.

`python -m tests.benchmarks.qmcpy_script TOLERANCE` prints the estimate. It has one core, and takes
its meshes and its field's modes from pmlmc.
"""

import sys
from functools import cache

import numpy as np
import qmcpy

from tests.benchmarks import baselines
from tests.studies import darcy_of

PROBLEM = {"mesh": {"size": 1 / 8}, "field": {"correlation_length": 0.3, "norm": 1, "modes": 201}}
REPLICATES = 8
_BATCH_VALUES = 2**22  # of conductivities at once


@cache
def k_eff_on(level):
    """A function of rows of normals. For a unit drop over the unit square, k_eff is the inflow."""
    problem = _problem()
    system, field = problem.system(level), baselines.dense_field(problem, level)
    kind = "simplicial" if len(system.free) < 10_000 else "supernodal", "METIS"
    ((_, solve),) = baselines.cholmods(system, [kind])
    is_inlet = system.fixed_pressure[system.mesh.cells] == 1
    beside = np.flatnonzero(is_inlet.any(axis=1))
    corners = system.mesh.cells[beside]
    weights = np.einsum("ci,cij->cj", is_inlet[beside], system.cell_stiffness()[beside])

    def of_batch(normals):
        k = field(normals)
        return np.einsum("sc,cj,scj->s", k[:, beside], weights, solve(k)[:, corners])

    size = max(_BATCH_VALUES // len(system.mesh.cells), 8)
    return lambda rows: np.hstack([of_batch(rows[n : n + size]) for n in range(0, len(rows), size)])


@cache
def _problem():
    return darcy_of(**PROBLEM)


class KEff(qmcpy.integrand.AbstractIntegrand):
    def __init__(self, sampler, level=None):
        """QMCPy spawns one for each level, from 0, which gives the coarse and the fine value."""
        self.sampler, self.level, self.cost = sampler, level, 4.0 ** (level or 0)
        self.true_measure = qmcpy.Gaussian(sampler)
        shape = () if level is None else (2,)
        super().__init__(dimension_indv=shape, dimension_comb=shape, parallel=False)

    def g(self, normals):
        rows = normals.reshape(-1, normals.shape[-1])
        coarse = k_eff_on(self.level)(rows) if self.level else np.zeros(len(rows))
        return np.reshape([coarse, k_eff_on(self.level + 1)(rows)], (2, *normals.shape[:-1]))

    def _spawn(self, level, sampler):
        return KEff(sampler, int(level))


class Driver(qmcpy.CubMLQMC):
    def update_data(self, data):
        """QMCPy holds each replicate to the tolerance. pmlmc's error is that of their mean."""
        updated = data.eval_level.copy()
        super().update_data(data)
        data.var_level[updated] /= REPLICATES - 1
        data.var_cost_ratio_level[updated] /= REPLICATES - 1


def estimate(tolerance):
    points = qmcpy.DigitalNetB2(_problem().inputs(1), replications=REPLICATES, seed=1)
    return Driver(KEff(points), rmse_tol=tolerance, n_init=4).integrate()


if __name__ == "__main__":
    value, data = estimate(float(sys.argv[1]))
    print(f"{value:.5f} from {REPLICATES * data.n_level}")
