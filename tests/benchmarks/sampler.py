"""A whole sample on one core, beside the baselines."""

import numpy as np
from pmlmc.models.darcy.problem import Problem

import pmlmc
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests.benchmarks import baselines
from tests.benchmarks.timing import median_seconds, print_table
from tests.oracles import as_rows
from tests.studies import example, problem_of


def run():
    print_table(["Case", "Ours, ms", "Baseline", "Its ms", "Its time over ours", "Target"], _rows())


def _rows():
    paper, aquifer = Problem(example("paper-2d")), Problem(example("aquifer"))
    yield from _race("The paper's fine 2D mesh", paper, 2, batch=128, target=6, loop_target=35)
    yield from _race("That mesh refined twice more", paper, 4, batch=32, target=3, iterative=True)
    yield from _race(
        "The paper's fine 1D mesh", Problem(example("paper-1d")), 2, batch=256, target=2.5
    )
    finest = max(
        pmlmc.estimate(aquifer.study, name).levels[-1]["level"]
        for name in aquifer.study.settings.estimates
    )
    yield from _race(f"`aquifer`, level {finest}", aquifer, finest, batch=32, target=4)
    yield _coarse_level()


def _race(case, problem, level, batch, target, loop_target=None, iterative=False):
    series, field = Series("random", level), baselines.Field(problem, level)
    sampler, width = Sampler(problem, series), field.matrix.shape[1]
    normals = np.empty((1, width))
    normals_of(problem.study.settings.seed, series, width).fill(normals, 0)
    ours = as_rows(sampler.outputs(0, 1)["fine"])[:1, : len(problem.mesh(level).points)]

    def contender(solve, batch):
        np.testing.assert_allclose(solve(normals), ours, rtol=1e-6, atol=1e-6)  # the same sample
        return baselines.with_moments(problem, level, solve, width, batch), batch

    solvers = dict(baselines.library_solvers(problem, level, field, iterative))
    trial = median_seconds({name: contender(solve, 4) for name, solve in solvers.items()}, 3)
    best = min(trial, key=trial.get)
    targets, contenders = {best: target}, {best: contender(solvers[best], batch)}
    if loop_target:
        targets["scikit-fem loop"] = loop_target
        contenders["scikit-fem loop"] = contender(baselines.scikit_fem(problem, level, field), 16)
    seconds = median_seconds(
        contenders | {"ours": (lambda: sampler.tally(0, 4 * batch), 4 * batch)}
    )
    for name, goal in targets.items():
        yield _row(case, seconds["ours"], name, seconds[name], f"{goal}")


def _coarse_level(samples=100_000, batch=500):
    problem = problem_of(mesh={"size": 1 / 8}, field={"correlation_length": 0.3, "modes": 201})
    sampler, modes = Sampler(problem, Series("random", 1)), baselines.Field(problem, 1).matrix.T
    generator = np.random.Generator(np.random.SFC64(0))
    normals, product = np.empty((batch, len(modes))), np.empty((batch, modes.shape[1]))

    def draw_and_multiply():
        for _ in range(samples // batch):
            np.matmul(generator.standard_normal(out=normals), modes, out=product)

    ours = lambda: sampler.tally(0, samples)  # noqa: E731
    seconds = median_seconds({"ours": (ours, samples), "floor": (draw_and_multiply, samples)})
    return _row(
        "8 x 8, 201 modes", seconds["ours"], "Normals and one product", seconds["floor"], "0.33"
    )


def _row(case, ours, baseline, theirs, target):
    return (
        case,
        f"{1e3 * ours:.3g}",
        baseline,
        f"{1e3 * theirs:.3g}",
        f"{theirs / ours:.3g}",
        target,
    )
