import re

import pytest
from scipy import stats

from pmlmc.reporting.answers import in_words
from tests.estimators.test_statistics import estimate_for
from tests.studies import DATA, aquifer, estimate_of

PUMPED = {"field": {"variance": 0}, "flow": {"wells": [{"at": [0.5, 0.5], "rate": -0.2}]}}


def test_a_coarse_mesh_and_few_modes_get_warnings():
    coarse, few = estimate_of(
        {"samples": 9}, mesh={"size": 0.5}, field={"norm": 1, "modes": 10}
    ).warnings
    assert "correlation lengths wide" in coarse
    assert "modes: all" in few


@pytest.mark.parametrize(
    ("goal", "expected"),
    [
        ({"norm": "h1"}, ["no finite H1 norm"]),
        ({}, []),
        ({"quantity": {"pressure_at": [0.501, 0.5]}}, ["cannot tell the probe from the well"]),
        ({"quantity": {"pressure_at": [0.7, 0.5]}}, []),
    ],
)
def test_what_a_point_well_spoils_gets_a_warning(goal, expected):
    warnings = estimate_of({"samples": [2, 2]} | goal, **PUMPED).warnings
    assert all(part in text for part, text in zip(expected, warnings, strict=True))


@pytest.mark.parametrize(
    ("mean", "warned"),
    [({"sand": -7, "silt": -10}, False), (0, True), ({"sand": -3.04, "silt": -4.34}, True)],
)
def test_boreholes_that_contradict_the_mean_get_a_warning(mean, warned):
    table = str(DATA / "boreholes.csv")
    physics = aquifer(variance=1, correlation_length=200, mean=mean, measurements=table)
    warnings = estimate_of({"samples": 9}, **physics).warnings
    assert any("standard deviations from field.mean" in text for text in warnings) == warned


def test_an_event_that_only_finer_levels_show_is_not_called_rare():
    """The first level never passes 0, and the others do so in 3 samples of 10."""

    def value(level, x):
        return -1.0 + 2.0 * (level > 1) * (x[:, 0] > stats.norm.isf(0.3))

    found = estimate_for(value, ("above", 0), method="mlmc", samples=(2000, 400))
    assert found.value == pytest.approx(0.3, abs=0.07)
    assert not found.warnings


def test_a_rare_events_bound_is_that_of_its_answer():
    found = estimate_for(lambda level, x: x[:, 0], ("above", 5), method="mlmc", samples=(200, 25))
    answer = in_words("it", {"it": found.as_dict()})["answer"]
    stated, warned = (
        float(re.search(r"below about ([\d.]+)%", text)[1]) for text in (answer, found.warnings[0])
    )
    assert warned == pytest.approx(stated, rel=0.05)
