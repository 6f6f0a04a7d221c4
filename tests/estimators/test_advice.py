import pytest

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
