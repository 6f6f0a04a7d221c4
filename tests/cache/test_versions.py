"""A few of each stage's own numbers, pinned beside its version.

If one moves, raise that stage's version in pmlmc/cache/keys.py and pin the new numbers here.
These guard the cache. Other tests check that the numbers are right.
"""

import pytest

from pmlmc.cache.stored import keys_of
from pmlmc.storage.versions import VERSIONS
from tests import oracles
from tests.studies import DATA, aquifer, darcy_of, example

SQUARE = {
    "seed": 7,
    "mesh": {"generator": "distmesh", "size": 0.2},
    "field": {"norm": 1, "modes": 30, "correlation_length": 0.4},
}
AQUIFER = aquifer(
    variance=1,
    correlation_length=206,
    covariance="gaussian",
    measurements=str(DATA / "boreholes.csv"),
    measurement_error=0.1,
)


def eigenpairs():
    problems = (
        darcy_of(**SQUARE),
        darcy_of(
            field={
                "covariance": "matern",
                "smoothness": 1,
                "modes": 9,
                "correlation_length": [0.5, 0.2],
            }
        ),
    )
    return [
        problem.preprocessor.spectrum.scaled_modes(problem.mesh(1).centroids)[5].sum()
        for problem in problems
    ]


def meshes():
    return [
        *darcy_of(**SQUARE).mesh(2).centroids[101],
        *darcy_of(**aquifer()).mesh(2).centroids[101],
    ]


def samples():
    sobol = oracles.samples(
        darcy_of(**SQUARE), 20, 2, seed=7, stream="sobol", coupled=True, projection="h1"
    )[1]
    conditioned = oracles.samples(darcy_of(**AQUIFER), 70)[1]
    return [sobol["detail"][19, 70], sobol["coarse"][19, -1], conditioned["fine"][69, 200]]


PINNED = {
    eigenpairs: (1, [-0.183922587, 0.992354267]),
    meshes: (1, [0.361929234, 0.859216849, 414.898335, 608.099033]),
    samples: (1, [-0.0130302236, -0.150537915, 51.1338956]),
}


@pytest.mark.parametrize("stage", PINNED)
def test_a_stages_numbers_change_only_with_its_version(stage):
    version, numbers = PINNED[stage]
    assert (VERSIONS[stage.__name__], stage()) == (version, pytest.approx(numbers, rel=1e-7))


def test_keys_stay_put_so_that_an_upgrade_finds_the_cached_samples():
    assert keys_of(example("paper-2d")).samples == "95b5d6dba9fa76d2"
