"""The examples against closed forms and plain scikit-fem."""

import math
import re

import numpy as np
import pytest
import skfem
from skfem.helpers import dot, grad

import pmlmc
from tests.own.examples import MODELS, distance_from_the_plane_wave, example_class
from tests.studies import ROOT, example

ELEMENTS = "linear", "crouzeix-raviart"


def test_growth():
    estimate = pmlmc.estimate(example("growth"), "value-sobol")
    assert estimate.converged
    assert estimate.value == pytest.approx(math.exp(0.5), abs=2 * estimate.tolerance)


def test_the_manual_builds_up_its_example(tmp_path):
    page = (ROOT / "docs" / "models.md").read_text()
    model, *additions = re.findall(r"```python\n(.*?)```", page, re.S)
    assert model == (MODELS / "growth.py").read_text()
    first, second = re.findall(r"```yaml\n(.*?)```", page, re.S)[:2]
    (tmp_path / "growth.py").write_text("\n\n".join([model, *additions]))
    (tmp_path / "first.yaml").write_text(first)
    (tmp_path / "second.yaml").write_text(second)
    assert pmlmc.load_study(tmp_path / "first.yaml").own.outputs == ("value", "peak")
    path = pmlmc.estimate(pmlmc.load_study(tmp_path / "second.yaml"), "path")
    assert path.converged
    assert np.sqrt(np.mean((path.mean - np.exp(path.points[:, 0] / 2)) ** 2)) < 2 * path.tolerance


@pytest.mark.slow
@pytest.mark.parametrize("method", ["mlmc", "pmlmc", "pmlmc-corrected"])
def test_the_wave_meets_its_exact_value(method):
    estimate = pmlmc.estimate(example("wave"), f"square-{method}")
    assert estimate.converged and estimate.tolerance == 0.001
    assert estimate.value == pytest.approx(1 / 12, abs=0.002)


def test_a_wave_partner_has_its_own_levels_law():
    """u is linear in the noise, so the rows of the identity give its covariance exactly."""
    wave = example_class("wave.py", "Wave")(cells=4)
    partner = wave.evaluate_pair(2, np.eye(wave.inputs(2)))[1][:, 1:]
    own = wave.evaluate(1, np.eye(wave.inputs(1)))[:, 1:]
    np.testing.assert_allclose(partner.T @ partner, own.T @ own, atol=1e-14)


def test_a_plucked_string_turns_over():
    wave = example_class("wave.py", "Wave")(pluck=1)
    u = wave.evaluate(1, np.zeros((1, wave.inputs(1))))[0, 1:]
    np.testing.assert_allclose(u, -np.sin(np.pi * wave.line.mesh(1)[0]), atol=1e-4)


@pytest.mark.parametrize("element", ELEMENTS)
def test_helmholtz_converges_to_the_plane_wave(element):
    errors = [distance_from_the_plane_wave(element, level) for level in (3, 4)]
    assert math.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.06)


@pytest.mark.parametrize("element", ELEMENTS)
def test_a_random_helmholtz_sample_solves_its_equation(element):
    model = example_class("helmholtz.py", "Helmholtz")(element, squares=4)
    mesh, normals = model.space.triangles(1), np.random.default_rng(0).standard_normal((1, 81))
    modes = model.medium.modes(mesh.p[:, mesh.t].mean(axis=1))
    np.testing.assert_allclose(np.expm1(model.spread**2 * (modes**2).sum(axis=0)), 0.1**2)
    n = np.exp(model.spread * normals @ modes).T / np.sqrt(1.01)

    inside = skfem.Basis(mesh, model.space.element)
    edge = skfem.FacetBasis(mesh, model.space.element, intorder=4)
    matrix = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v)) - 100 * n * u * v).assemble(
        inside
    )
    matrix = matrix - 10j * skfem.BilinearForm(lambda u, v, _: u * v).assemble(edge)
    solution = model.space.to_values(1) @ skfem.solve(matrix, model._parts(1)[2])
    np.testing.assert_allclose(model.evaluate(1, normals)[0], np.r_[solution.real, solution.imag])


@pytest.mark.parametrize("element", ELEMENTS)
@pytest.mark.parametrize("norm", ["l2", "h1"])
def test_the_spaces_are_nested_and_a_projection_undoes_a_prolongation(element, norm):
    space = example_class("helmholtz.py", "Helmholtz")(element, squares=2).space
    basis, lift, gram = space.to_values(1), space.prolongation(2), getattr(space, norm)
    u = basis @ np.random.default_rng(0).standard_normal(basis.shape[1])
    np.testing.assert_allclose(lift @ space.mesh(1)[0], space.mesh(2)[0], atol=1e-14)
    np.testing.assert_allclose((lift.T @ gram(2) @ lift).toarray(), gram(1).toarray(), atol=1e-12)
    np.testing.assert_allclose(space.project(2, (lift @ u)[None], norm)[0], u, atol=1e-10)
