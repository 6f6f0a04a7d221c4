"""A whole sample in 1D and 2D on one core, beside the baselines. Times are medians of five runs."""

from itertools import chain, product

import numpy as np

from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks import baselines
from tests.benchmarks.race import HEADER, Race, row
from tests.benchmarks.timing import median_seconds, print_table
from tests.studies import darcy_of, example

EVERY_KIND = list(product(("simplicial", "supernodal"), ("AMD", "METIS")))


def run():
    print_table(HEADER, _rows())


def _rows():
    paper, line, aquifer = (
        problem_of(example(name)).model for name in ("paper-2d", "paper-1d", "aquifer")
    )
    race = Race("The paper's fine 2D mesh", paper, 2, batch=128, dense=True)
    yield race.row(baselines.cholmods(race.system, EVERY_KIND), 128, samples=1024)
    yield race.row([("scikit-fem loop", baselines.scikit_fem(race.system))], 16)

    # The matrix of modes would take 5 GB, and be slower than our field.
    race = Race("612,864 cells, with our field", paper, 5, batch=8, dense=False)
    direct = baselines.cholmods(race.system, [("supernodal", "METIS")])
    yield race.row(chain(direct, race.multigrids()), 2)

    race = Race("The paper's fine 1D mesh", line, 2, batch=256, dense=True)
    yield race.row([("LAPACK", baselines.tridiagonal(race.system))], 256)
    race = Race("`aquifer`, level 4, with our field", aquifer, 4, batch=32, dense=False)
    yield race.row(baselines.cholmods(race.system, EVERY_KIND), 16)
    yield _coarse_level()


def _coarse_level(samples=100_000, batch=500):
    problem = darcy_of(
        mesh={"size": 1 / 8}, field={"correlation_length": 0.3, "norm": 1, "modes": 201}
    )
    sampler = Sampler(Ensemble(problem, 0), Series("random", 1))
    modes = problem.preprocessor.spectrum.scaled_modes(problem.mesh(1).centroids).T
    generator = np.random.Generator(np.random.SFC64(0))
    normals, values = np.empty((batch, len(modes))), np.empty((batch, modes.shape[1]))

    def draw_and_multiply():
        for _ in range(samples // batch):
            np.matmul(generator.standard_normal(out=normals), modes, out=values)

    ours = lambda: sampler.summary(0, samples)  # noqa: E731
    seconds = median_seconds({"ours": (ours, samples), "floor": (draw_and_multiply, samples)})
    return row("8 x 8, 201 modes", seconds["ours"], "Normals and one product", seconds["floor"])
