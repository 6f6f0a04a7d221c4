"""A site's words, units, tables and GeoTIFF maps."""

import csv
import sys

import numpy as np
import pytest
import rasterio

import pmlmc
from pmlmc.models.darcy.report.wording import DarcyWording
from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import study_tables
from pmlmc.reporting.answers import in_words
from pmlmc.reporting.figures import FieldData, study_figures
from pmlmc.reporting.geotiff import Raster, geotiff_writers
from pmlmc.reporting.report import report_page
from pmlmc.reporting.table import grouped
from tests.darcy.test_site import BUSY, SMALL, UNIFORM, sloping_sides
from tests.studies import aquifer, darcy_of, example, study_of

UNITS = {"length": "m", "time": "d"}
RIGHT = {"quantity": {"outflow": "right"}}


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ("transmissivity", "m²/d", "m³/d", "m²/d")),
        ({"view": "section"}, ("conductivity", "m/d", "m²/d", "m/d")),
        ({"mesh": {"shape": "cube"}}, ("conductivity", "m/d", "m³/d", "m/d")),
        ({"mesh": {"shape": "interval"}}, ("conductivity", "m/d", "m/d", "m/d")),
    ],
)
def test_units_follow_the_view(settings, expected):
    words = DarcyWording.of(study_of(units=UNITS, **settings))
    units = words.conductivity_unit, words.flow_unit, words.inflow_unit
    assert (words.conductivity, *units) == expected


def test_the_papers_studies_keep_the_papers_words():
    assert DarcyWording.of(example("paper-2d")).head == "pressure"
    assert DarcyWording.of(study_of(estimates={"head": {"samples": 2}})).head == "pressure"
    assert DarcyWording.of(study_of(flow={"boundaries": {"left": {"head": 1}}})).head == "head"


@pytest.fixture(scope="module")
def site():
    goals = {
        "gain": RIGHT | {"samples": [40, 8]},
        "dry": RIGHT | {"statistic": {"below": 2}, "samples": [200, 16]},
        "heads": {"quantity": "head", "norm": "l2", "tolerance": 0.1, "max_level": 3},
    }
    study = study_of(**SMALL, flow=BUSY, units=UNITS, estimates=goals)
    results = {name: pmlmc.estimate(study, name) for name in goals}
    estimates = {name: result.as_dict() for name, result in results.items()}
    return study, results, estimates, study_tables(problem_of(study), None, estimates)


def test_a_quantity_has_one_standard_deviation_everywhere(site):
    _, _, estimates, tables = site
    own = [estimates[name]["outcomes"]["standard_deviation"] for name in ("gain", "dry")]
    assert abs(own[0] / own[1] - 1) > 0.02
    rows = [*tables["estimates"].rows[:2], *grouped(tables["water-budget"].rows, "name")["right"]]
    assert {row["standard_deviation"] for row in rows} == {own[1]}
    assert f"deviation of {own[1]:.2g} m³/d" in tables["answers"].rows[0]["spread_of_outcomes"]


def test_the_budget_repeats_the_answer_and_closes(site):
    _, results, _, tables = site
    rows = list(csv.DictReader(tables["water-budget"].as_csv().splitlines()))
    assert list(rows[0])[:4] == ["name", "kind", "mean", "standard_deviation"]
    means = {row["name"]: float(row["mean"]) for row in rows}
    assert means["right"] == pytest.approx(results["gain"].value)
    assert (means.pop("closure"), sum(means.values())) == pytest.approx((0, 0), abs=1e-12)


def test_a_maps_error_is_given_over_the_domain_and_at_the_worst_node(site):
    study, _, estimates, _ = site
    heads = estimates["heads"]
    words = in_words("heads", estimates, DarcyWording.of(study))["error_of_the_estimate"]
    assert f"{heads['rmse']:.2g} m as a root mean square over the domain" in words
    assert f"the error is about {heads['worst_node_error']:.2g} m" in words
    assert "of [0.33, 0.61]" in words


def test_a_sites_report_says_head_and_its_maps_have_units(site):
    study, results, estimates, tables = site
    page = report_page(study, DarcyWording.of(study), tables, {}, [], {})
    assert "pressure" not in page.lower()
    heads = results["heads"]
    fields = {"heads": FieldData(heads.points, heads.cells, heads.point_data())}
    figure = next(study_figures(problem_of(study).maps(), {}, estimates, fields, None)).draw()
    for axes in figure.axes:
        labels = axes.get_xlabel(), axes.get_ylabel(), axes.child_axes[0].get_ylabel()
        assert labels == ("x (m)", "y (m)", "m")


@pytest.mark.parametrize(
    ("element", "unit", "metres"), [("linear", "m", 1), ("crouzeix-raviart", "km", 1000)]
)
def test_a_geotiff_has_the_right_values_at_the_right_coordinates(tmp_path, element, unit, metres):
    low, high = np.array([[660_000, 3_155_000], [663_000, 3_157_000]]) / metres
    slope = np.array([-2e-3, 5e-4]) * metres
    sides = sloping_sides(low, high, slope, None, reach=1e7 / metres**2)
    study = study_of(
        mesh={"box": [low.tolist(), high.tolist()], "size": 500 / metres},
        field=UNIFORM,
        flow={"boundaries": sides, "element": element},
        units=UNITS | {"coordinates": unit},
        crs="epsg:32638",
        estimates={"heads": {"samples": [2]}},
    )
    assert "28.52°N, 46.65°E" in study.notices[0]
    heads = pmlmc.estimate(study, "heads")
    fields = {"heads": FieldData(heads.points, heads.cells, heads.point_data())}
    geotiff_writers(problem_of(study).maps(), {}, fields, None)["maps/heads-mean.tif"](
        tmp_path / "a"
    )
    with rasterio.open(tmp_path / "a") as file:
        assert (file.crs.to_epsg(), file.units) == (32638, ("m",))
        assert tuple(file.bounds) == pytest.approx((660_000, 3_155_000, 663_000, 3_157_000), 1e-12)
        image = file.read(1)
        centres = np.transpose(file.xy(*np.indices(image.shape).reshape(2, -1)))
    np.testing.assert_allclose(image.ravel(), 50 + (centres / metres - low) @ slope, rtol=1e-7)


def test_a_raster_covers_an_outline_and_leaves_the_rest_empty():
    mesh = darcy_of(**aquifer()).mesh(1)
    raster = Raster(mesh.frame.to_user(mesh.points), mesh.cells)
    in_silt = mesh.cell_values({"silt": 1.0}, 0.0)
    image = raster.sample(in_silt, on_cells=True)
    areas = raster.pixel**2 * np.array([np.isfinite(image).sum(), np.nansum(image)])
    assert areas == pytest.approx([mesh.volumes.sum(), mesh.volumes @ in_silt], rel=2e-3)


def test_a_missing_rasterio_is_named_before_any_run(monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(pmlmc.PmlmcError, match="crs: GeoTIFF maps need rasterio"):
        study_of(crs="EPSG:32638")


def test_a_variance_that_noise_has_wiped_out_is_not_shown_as_certainty(site):
    study, results, estimates, _ = site
    heads = results["heads"]
    variance = np.where(heads.standard_error == heads.standard_error.max(), 0, heads.variance)
    data = FieldData(heads.points, heads.cells, heads.point_data() | {"variance": variance})
    figure = next(
        study_figures(problem_of(study).maps(), {}, estimates, {"heads": data}, None)
    ).draw()
    assert "too few samples" in figure.axes[1].child_axes[0].get_ylabel()
