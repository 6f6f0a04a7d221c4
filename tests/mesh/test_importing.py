"""One made-up aquifer, saved by Gmsh in nine ways. The expected figures are scikit-fem's."""

from pathlib import Path

import meshio
import numpy as np
import pytest

from tests.oracles import samples
from tests.studies import DATA, aquifer, darcy_of, estimate_of, study_of

SAVED = Path(__file__).parent.parent / "data"
PLAIN = [-6.2095905199e-3, 6.2641408576e-4, 8.3403045305e-3, 52.1440059642]
EXPECTED = dict.fromkeys(["v22", "binary", "vertical", "second-order", "save-all"], PLAIN) | {
    "utm": [-6.2060845433e-3, 6.2651570685e-4, 8.3366969329e-3, 52.1443294241],
    "clockwise": [-6.2095766777e-3, 6.2641023701e-4, 8.3402945371e-3, 52.1439516521],
}
DIGESTS = {
    "quads": "8d5ce243c993deda",
    "second-order": "f059c43d0d83af89",
    "utm": "4480e0d03543f3c9",
    "v22": "f059c43d0d83af89",
}  # from the first release


def results(settings, names=("upstream", "river", "well")):
    problem = darcy_of(**settings)
    state, nodes = samples(problem, 1)[1]["fine"][0], len(problem.mesh(1).points)
    scalars = dict(zip(problem.scalars, state[nodes:], strict=True))
    return [*(scalars[f"outflow through {name}"] for name in names), state[:nodes].max()]


def test_the_aquifer_gives_its_outflows_and_highest_pressure():
    np.testing.assert_allclose(results(aquifer()), PLAIN, rtol=1e-8)


@pytest.mark.parametrize("way", EXPECTED)
def test_however_it_was_saved(way):
    np.testing.assert_allclose(
        results(aquifer(SAVED / f"aquifer-{way}.msh")), EXPECTED[way], rtol=1e-8
    )


def test_quadrilaterals_are_split():
    np.testing.assert_allclose(results(aquifer(SAVED / "aquifer-quads.msh")), PLAIN, rtol=0.05)


@pytest.mark.parametrize(
    ("way", "notice"), [("quads", "split into two"), ("second-order", "corner nodes")]
)
def test_a_changed_mesh_gets_a_notice(way, notice):
    assert notice in study_of(**aquifer(SAVED / f"aquifer-{way}.msh")).notices[0]


@pytest.mark.parametrize("suffix", ["msh", "vtu", "xdmf"])
def test_groups_go_by_number_too(suffix, tmp_path):
    source, path = meshio.read(SAVED / "aquifer-v22.msh"), tmp_path / f"tagged.{suffix}"
    number = {name: int(tag) for name, (tag, _) in source.field_data.items()}
    if suffix == "msh":
        path = DATA / "aquifer.msh"
    else:
        meshio.Mesh(
            source.points, source.cells, cell_data={"tag": source.cell_data["gmsh:physical"]}
        ).write(path)
    settings = aquifer(path, mean={number["sand"]: -7, number["silt"]: -10})
    settings["flow"]["boundaries"] = {
        number[k]: v for k, v in settings["flow"]["boundaries"].items()
    }
    goal = {"method": "mc", "samples": 1, "quantity": {"outflow": number["well"]}}
    assert estimate_of(goal, **settings).value == pytest.approx(PLAIN[2], rel=1e-8)


@pytest.mark.parametrize("way", ["utm", "vertical"])
def test_results_are_in_the_users_coordinates(way):
    path = SAVED / f"aquifer-{way}.msh"
    points = estimate_of({"method": "mc", "samples": 1}, **aquifer(path)).points
    np.testing.assert_allclose(points, meshio.read(path).points, rtol=1e-14, atol=1e-9)


@pytest.mark.parametrize(("way", "digest"), DIGESTS.items())
def test_a_file_keeps_the_digest_that_its_cached_samples_lie_under(way, digest):
    assert study_of(**aquifer(SAVED / f"aquifer-{way}.msh")).domain.digest.startswith(digest)
