"""The whole field, as studies reach it."""

import numpy as np
import pytest

from pmlmc.field.circulant.embedding import Footprint
from pmlmc.field.covariance import Covariance
from pmlmc.models.darcy.preprocessor import read_spectrum, write_spectrum
from pmlmc.models.darcy.random_conductivity import cells_at
from pmlmc.models.kinds import problem_of
from pmlmc.storage.archive import Archive
from tests.field.laws import law_of_ln_k
from tests.oracles import samples
from tests.studies import DATA, aquifer, darcy_of, estimate_of, study_of

WHOLE = {"modes": "all", "variance": 1.5}
AQUIFER = aquifer(correlation_length=[500, 300], rotation=20, norm=2, **WHOLE)
BLOCK = {
    "mesh": {"file": str(DATA / "block.msh")},
    "field": WHOLE | {"correlation_length": [200, 150, 60], "rotation": 30, "norm": 2},
    "flow": {"boundaries": {"river": {"pressure": 48}}},
}


@pytest.mark.parametrize("settings", [AQUIFER, pytest.param(BLOCK, marks=pytest.mark.slow)])
def test_on_a_mesh_file_ln_k_has_the_zones_means_and_the_covariance(settings):
    model, chosen = darcy_of(**settings), slice(None, None, 9)
    mean, rows = law_of_ln_k(model, [1], chosen)
    points = model.mesh(1).centroids[chosen]
    np.testing.assert_allclose(mean, model.conductivity.means(1)[chosen], atol=1e-12)
    # It is the formula's at points that lie within half of the grid's spacing of the centroids.
    embedding = model.conductivity.embedding
    spacing = embedding.first.spacing
    moved = (np.floor(embedding.local(points) / spacing) + 0.5) * spacing
    expected = embedding.split.covariance(moved[:, None] - moved)
    np.testing.assert_allclose(rows.T @ rows / 1.5, expected, atol=3e-4)
    misses = expected - model.conductivity.covariance(points[:, None] - points)
    assert abs(misses).mean() < max(spacing / model.conductivity.covariance.lengths) / 5


def test_a_coarse_partner_is_the_level_belows_own_sample_of_the_same_normals():
    field = AQUIFER["field"] | {"measurements": str(DATA / "boreholes.csv")}
    model = darcy_of(**AQUIFER | {"field": field | {"measurement_error": 0.2}})
    normals = np.random.default_rng(0).normal(size=(8, model.inputs(2)))
    partner = model.conductivity.sampler([2, 1])(normals)[1]
    own = model.conductivity.sampler([1])(normals[:, : model.inputs(1)].copy())[0]
    np.testing.assert_array_equal(partner, own)


@pytest.mark.slow
def test_drawn_samples_have_the_variance_of_an_integral_of_the_covariance():
    mesh = {"shape": "interval", "size": 1 / 2048}
    model = darcy_of(mesh=mesh, field=WHOLE | {"correlation_length": 0.002})
    for stream in ("random", "sobol"):
        ln_k = np.log(samples(model, 800, stream=stream)[0][0])
        assert ln_k.var() == pytest.approx(1.5, rel=0.01)
        assert ln_k.mean(axis=1).var() == pytest.approx(1.5 * 2 * 0.002, rel=0.15)


def test_a_short_length_in_1d_gives_the_exact_mean():
    estimate = estimate_of(
        {"quantity": {"pressure_at": [1]}, "tolerance": 0.01, "max_level": 9},
        mesh={"shape": "interval", "size": 1 / 32},
        field={"modes": "all", "variance": 2, "correlation_length": 0.002},
        flow={"boundaries": {"left": {"pressure": 0}, "right": {"inflow": 1}}},
    )
    assert estimate.converged
    assert estimate.value == pytest.approx(np.e, abs=0.02)


def test_small_cells_at_a_well_do_not_shrink_the_grid():
    ends = np.concatenate([np.linspace(0, 1e-6, 101), np.linspace(0.01, 1, 100)])[:, None]
    cells = np.stack([ends[:-1], ends[1:]], axis=1)
    footprint = Footprint.of(Covariance("exponential", (0.1,)), ends, cells, 200, ends[:0])
    assert footprint.cells == (200,)


@pytest.mark.parametrize("length", [0.001, 0.3])
def test_the_spectrum_is_stored_whole(length, tmp_path):
    spectrum = darcy_of(
        field=WHOLE | {"norm": 2, "correlation_length": length}
    ).preprocessor.spectrum
    write_spectrum(path := tmp_path / "cache" / "spectrum.npz", spectrum)
    stored = read_spectrum(Archive(path))
    np.testing.assert_array_equal(stored.eigenvalues, spectrum.eigenvalues)
    assert (stored.long is None) == (length < 0.01)
    if stored.long:
        np.testing.assert_array_equal(
            *(each.long.scaled_modes(np.eye(2)) for each in (stored, spectrum))
        )


def test_the_spectrums_key_follows_the_cells_and_not_the_variance():
    def key(size, variance):
        field = WHOLE | {"variance": variance}
        return problem_of(study_of(mesh={"size": size}, field=field)).stage_keys()[0]

    assert key(1 / 8, 1) == key(1 / 8, 2) != key(1 / 10, 1)


def test_boreholes_are_placed_in_the_cells_that_hold_them():
    mesh = darcy_of(**AQUIFER).mesh(1)
    points = np.random.default_rng(0).random((200, 2)) * mesh.extent
    assert list(cells_at(points, mesh)) == [mesh.nearest_cell(point)[0] for point in points]


def test_a_norm_that_gives_no_covariance_in_3d_is_refused(refusal):
    assert "field.norm" in refusal("mesh: {shape: cube, size: 1/2}\nfield: {norm: 3}")


def test_a_word_for_the_modes_must_be_all(refusal):
    assert "a whole number or 'all'" in refusal("field: {modes: every}")
