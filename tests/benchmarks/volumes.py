"""A whole sample in 3D on one core, beside our field with library solvers at equal accuracy."""

import math
from itertools import chain

from pmlmc.models.darcy.solver import LevelSolver
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks import baselines
from tests.benchmarks.race import HEADER, Race
from tests.benchmarks.timing import print_table
from tests.oracles import as_rows
from tests.solvers.studies import BLOCK, ROUGH, block, cube
from tests.studies import darcy_of

DIRECT = [("supernodal", "METIS")]


def run():
    print_table(HEADER, _rows())
    header = ["Samples", "Most steps", "Fallbacks", "Outflows' error over the largest"]
    print("`block.msh` refined twice: variance 4, zones 1e6 apart, vertical anisotropy 0.01.\n")
    print_table(header, [_hard_case()])


def _rows():
    problem = darcy_of(**cube(4))
    layers = darcy_of(**block(field=ROUGH | {"correlation_length": 80}))
    for case, model, level in [
        ("Cube, 35,937 nodes", problem, 4),
        ("`block.msh` refined twice, 35,532 nodes", layers, 3),
    ]:
        race = Race(case, model, level, batch=8, dense=False)
        solvers = chain(baselines.cholmods(race.system, DIRECT), race.multigrids())
        yield race.row(solvers, 4, samples=64)
    # CHOLMOD's time grows as the square of the nodes, and it has already lost on the smaller cube.
    race = Race("Cube, 274,625 nodes", problem, 5, batch=8, dense=False)
    yield race.row(race.multigrids(), 2, rounds=3)


def _hard_case(samples=8):
    field = ROUGH | {"correlation_length": 80, "variance": 4}
    problem = darcy_of(**block(-9 - math.log(1e6), field, anisotropy=[1, 1, 0.01]))
    system, solver = problem.system(3), LevelSolver(problem.system, problem.order, 3)
    normals = Sampler(Ensemble(problem, 0), Series("random", 3)).normals(0, samples)
    (k,) = problem.conductivity.sampler([3])(normals)
    states = as_rows(solver(k)[0])[:, system.element.size :]
    ours = states[:, [list(system.mesh.boundaries).index(name) for name in BLOCK]]

    ((_, solve),), errors = baselines.cholmods(system, DIRECT), []
    for own, exact, outflows in zip(as_rows(k), solve(as_rows(k)), ours, strict=True):
        residual = baselines.residual(system, own, exact)
        expected = [residual[system.unknowns_on(name)].sum() for name in BLOCK]
        errors.append(max(abs(outflows - expected)) / max(map(abs, expected)))
    return samples, solver.solve.most_steps, solver.solve.fallbacks, f"{max(errors):.1e}"
