import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

from pmlmc.cache.keys import Keys
from pmlmc.models.darcy.travel.model import Travel
from pmlmc.models.darcy.travel.paths import path_lines
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.oracles import samples
from tests.studies import DATA, ROOT, aquifer, darcy_of, estimate_of, study_of

LINE = {"shape": "interval", "size": 1 / 16}


def sampled(model, point, series, count):
    return Sampler(Ensemble(Travel(model, point), 0), series).summary(0, count).values


def test_on_an_interval_each_level_s_time_is_pores_over_its_own_flow():
    model = darcy_of(mesh=LINE, flow={"porosity": 0.3})
    fields, _ = samples(model, 21, level=2, coupled=True)
    times = sampled(model, (0.2,), Series("random", 2, coupled=True), 21)
    for name, k in zip(("fine", "coarse"), fields, strict=True):
        assert_allclose(times[name][:, 0], 0.3 * 0.8 * (1 / k).mean(axis=1), rtol=1e-11)


def test_the_mean_meets_its_tolerance():
    """E[1 / k] = exp(variance / 2), and the modes keep nearly all of the variance."""
    goal = {"quantity": {"travel_time": [0.2]}, "tolerance": 2e-3, "sampling": "sobol"}
    field = {"correlation_length": 1, "norm": 1, "modes": 200}
    found = estimate_of(goal, mesh=LINE, field=field, flow={"porosity": 0.3})
    assert found.converged
    assert found.quantity == "travel time from [0.2]"
    assert found.value == pytest.approx(0.3 * 0.8 * math.exp(0.5), abs=4e-3)


def test_water_that_never_leaves_is_reported():
    goal = {"quantity": {"travel_time": [0.1]}, "method": "mc", "samples": [200]}
    found = estimate_of(goal, mesh=LINE, flow={"porosity": 0.3, "source": -1.5})
    assert not found.converged
    assert "never reaches a boundary or a well" in " ".join(found.warnings)


def test_samples_are_kept_by_point_and_porosity_and_shared_among_statistics():
    def keys(porosity, point=(900, 600), **goal):
        study = aquifer()
        study["flow"]["porosity"] = porosity
        goal |= {"quantity": {"travel_time": list(point)}, "tolerance": 1e6}
        study = study_of(estimates={"it": goal}, **study)
        plain = Keys(problem_of(study))
        return plain.samples, plain.of(study.settings.estimates["it"]).samples

    zoned = {"sand": 0.2, "silt": 0.3}
    plain, own = zip(
        keys(0.2), keys(0.3), keys(0.2, (900, 500)), keys(zoned), keys(zoned | {"silt": 0.4}),
        strict=True,
    )  # fmt: skip
    assert len(set(plain)) == 1
    assert len(set(own)) == 5
    assert keys(0.2, statistic={"quantile": 0.05})[1] == own[0]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_path_lines_are_those_of_the_samples_in_the_user_s_coordinates(dimension):
    low = np.array([5e5, 4e6, -20])[:dimension]
    mesh = {"box": [low.tolist(), (low + 8).tolist()], "size": 2}
    model = darcy_of(
        mesh=mesh, field={"norm": 1, "modes": 9, "correlation_length": 3}, flow={"porosity": 1}
    )
    point = tuple(low + 3.0)
    lines, line_times = path_lines(model, point, level=2, count=11, seed=0)
    expected = sampled(model, point, Series("random", 2), 11)["fine"][:, 0]
    assert_allclose([times[-1] for times in line_times], expected, rtol=1e-11)
    for points, times in zip(lines, line_times, strict=True):
        assert_allclose(points[0], point, rtol=1e-14)
        assert points[-1, 0] == pytest.approx(low[0] + 8, abs=1e-8)
        assert times[0] == 0
        assert (np.diff(times) >= 0).all()


def test_a_vertical_section_gives_the_plan_s_times():
    def first_times(file):
        study = aquifer(file)
        study["flow"]["porosity"] = 0.2
        return sampled(darcy_of(**study), (900, 600), Series("random", 2), 1)["fine"]

    upright = first_times(ROOT / "tests" / "data" / "aquifer-vertical.msh")
    assert_allclose(upright, first_times(DATA / "aquifer.msh"), rtol=1e-8)
