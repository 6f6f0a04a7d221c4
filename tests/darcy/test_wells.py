"""Wells with a radius, against Thiem's solution, and a plan view's thickness."""

import math

import numpy as np
import pytest

import pmlmc
from pmlmc.cache.stored import keys_of
from pmlmc.mesh.simplices import longest_edges
from tests.studies import aquifer, darcy_of, estimate_of, study_of

SIDE = 2000
RADIUS = 0.15
# A square with a fixed head acts on its centre as a disc of this radius, its conformal one.
REACH = SIDE * 4 * math.sqrt(math.pi) / math.gamma(1 / 4) ** 2
THIEM = -800 * math.log(REACH / RADIUS) / (2 * math.pi * 100)
WELL = {"at": [601000, 2501000], "rate": -800, "radius": RADIUS, "name": "supply"}
LEVEL = {"quantity": {"head_in": "supply"}}


def square(wells=(WELL,), size=300, **field):
    """A made-up site in map coordinates, with a transmissivity of 100."""
    sides = {name: {"head": 0} for name in ("left", "right", "top", "bottom")}
    return {
        "mesh": {"box": [[600000, 2500000], [600000 + SIDE, 2500000 + SIDE]], "size": size},
        "field": {"variance": 0, "mean": math.log(100), "modes": 1} | field,
        "flow": {"boundaries": sides, "wells": list(wells)},
    }


def uniform(variance=1):
    """The same, with one log-normal transmissivity in each sample."""
    return square(variance=variance, covariance="gaussian", correlation_length=1e7)


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_the_level_converges_to_thiems_at_second_order(element):
    site = square()
    site["flow"]["element"] = element
    goals = (LEVEL | {"method": "mc", "samples": 1, "level": level} for level in (1, 2, 4))
    errors = [abs(estimate_of(goal, **site).value / THIEM - 1) for goal in goals]
    assert errors[0] < 0.1
    assert errors[2] < errors[0] / 30


@pytest.mark.parametrize("element", ["linear", "crouzeix-raviart"])
def test_an_anisotropic_well_has_the_mean_of_its_ellipses_axes_as_its_radius(element):
    site = square(size=1000)
    site["mesh"]["box"] = [[601000 - 5 * SIDE, 2500000], [601000 + 5 * SIDE, 2500000 + SIDE]]
    site["flow"] |= {"anisotropy": [100, 1], "element": element}
    found = estimate_of(LEVEL | {"method": "auto", "tolerance": 0.015}, **site)
    exact = -800 * math.log(REACH / (RADIUS * (1 + 1 / 10) / 2)) / (2 * math.pi * 1000)
    assert found.converged
    assert found.value == pytest.approx(exact, abs=found.tolerance)


def test_small_cells_at_wells_do_not_make_the_others_pass_for_resolved():
    field = {"variance": 1, "correlation_length": 60, "modes": "all"}
    places = [[600300 + 400 * i, 2500300 + 500 * j] for i in range(4) for j in range(3)]
    plain = darcy_of(**square([], **field))
    graded = darcy_of(**square([WELL | {"at": at} for at in places], **field))
    assert graded.first_resolved_level >= plain.first_resolved_level - 1 >= 2


def test_a_maps_typical_deviation_is_its_mean_over_the_area():
    found = estimate_of({"samples": 8}, **uniform())
    corners = found.points[found.cells][..., :2]
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    mean = np.average(found.variance[found.cells].mean(axis=1), weights=areas)
    assert found.typical_deviation**2 == pytest.approx(mean)
    assert mean < found.variance.mean() / 10


@pytest.mark.parametrize(
    ("statistic", "factor"), [("mean", math.exp(0.5)), ({"quantile": 0.05}, math.exp(1.644854))]
)
def test_a_log_normal_transmissivity_scales_the_fall(statistic, factor):
    goal = LEVEL | {"method": "auto", "statistic": statistic, "tolerance": 0.05 * factor * 4}
    found = estimate_of(goal, **uniform())
    assert found.converged
    assert found.value == pytest.approx(THIEM * factor, abs=3 * found.rmse)


def test_grading_keeps_a_mesh_files_zones_and_boundaries_and_leaves_no_hanging_node():
    site = aquifer()
    plain = darcy_of(**site).mesh(1)
    places = [
        plain.centroids[plain.zones["silt"][0]],
        plain.points[plain.boundaries["river"][3]].mean(0),
    ]
    places[1] = places[1] + 0.002 * (plain.points.mean(axis=0) - places[1])
    wells = [{"at": plain.frame.to_user(at).tolist(), "rate": 0, "radius": 0.05} for at in places]
    site["flow"]["wells"] = wells
    mesh = darcy_of(**site).mesh(1)
    for name, cells in plain.zones.items():
        assert mesh.volumes[mesh.zones[name]].sum() == pytest.approx(plain.volumes[cells].sum())
    for name, facets in plain.boundaries.items():
        own = mesh.boundaries[name]
        assert mesh.facet_sizes(own).sum() == pytest.approx(plain.facet_sizes(facets).sum())
        assert set(mesh.cells_beside(own)) == set(plain.cells_beside(facets))
    euler = [len(each.points) - len(each.edges) + len(each.cells) for each in (plain, mesh)]
    assert euler[0] == euler[1]
    for at in places:
        cell, _ = mesh.nearest_cell(at)
        assert longest_edges(mesh.points[mesh.cells[[cell]]]) <= 0.1
    assert len(mesh.cells) < len(plain.cells) + 1000


def test_swapping_two_wells_names_swaps_their_samples():
    other = WELL | {"at": [600500, 2500500], "name": "spare"}
    swapped = [WELL | {"name": "spare"}, other | {"name": "supply"}]
    paths = set()
    for wells in [WELL, other], swapped:
        study = study_of(**square(wells), estimates={"a": LEVEL | {"samples": 1}})
        paths.add(keys_of(study).of(study.settings.estimates["a"]).samples)
    assert len(paths) == 2


@pytest.mark.parametrize(
    ("wells", "quantity", "message"),
    [
        ([WELL | {"radius": None}], {"head_in": "supply"}, "give that well a `radius`"),
        ([WELL], {"head_in": "suply"}, "did you mean 'supply'"),
        ([WELL, WELL], {"head_in": "supply"}, "2 wells are named"),
        ([WELL], {"head_at": [601000.1, 2501000]}, "head_in"),
        ([WELL | {"radius": 1500}], "head", "radius: the wall .* crosses"),
        ([WELL | {"radius": 1e-9}], "head", "check its unit"),
        ([WELL | {"at": [0, 0]}], "head", "outside the domain"),
    ],
)
def test_a_bad_well_is_refused(wells, quantity, message):
    with pytest.raises(pmlmc.PmlmcError, match=message):
        study_of(**square(wells), estimates={"a": {"quantity": quantity, "samples": 1}})


def test_the_thickness_multiplies_the_porosity_in_each_zone():
    site = aquifer()
    mesh = darcy_of(**site).mesh(1)
    start = mesh.frame.to_user(mesh.centroids[mesh.zones["silt"][0]]).tolist()
    goal = {"quantity": {"travel_time": start}, "samples": 1}

    def time(**pores):
        return estimate_of(goal, **site | {"flow": site["flow"] | pores}).value

    apart = time(porosity=0.25, thickness={"sand": 20, "silt": 8})
    assert apart == pytest.approx(time(porosity={"sand": 5, "silt": 2}))
    with pytest.raises(pmlmc.PmlmcError, match="the porosity alone"):
        time(porosity=5, thickness=20)


def test_the_worst_node_is_not_inside_an_anisotropic_well():
    site = square()
    site["flow"]["anisotropy"] = [100, 1]
    found = estimate_of({"samples": [2, 2]}, **site)
    assert math.dist(found.worst_node, WELL["at"]) > RADIUS
