"""The example models, in this process and through studies."""

import runpy
import sys
import tempfile
from pathlib import Path

import numpy as np
import skfem

import pmlmc
from tests.studies import ROOT, write_study

MODELS = ROOT / "config" / "models"
_FOLDER = tempfile.TemporaryDirectory()


def example_class(file, name):
    sys.path.insert(0, str(MODELS))
    try:
        return runpy.run_path(str(MODELS / file))[name]
    finally:
        sys.path.remove(str(MODELS))


def study_with(model, estimates):
    """Its folder outlasts this call, since the model runs there."""
    path = Path(_FOLDER.name, "study.yaml")
    return pmlmc.load_study(write_study(path, model=model, estimates=estimates))


def example_model(file, name, **options):
    return {"python": f"{MODELS / file}:{name}", "options": options}


def distance_from_the_plane_wave(element, level):
    """In L2, by quadrature, with no randomness."""
    model = example_class("helmholtz.py", "Helmholtz")(element, deviation=0)
    real, imaginary = model.evaluate(level, np.ones((1, model.inputs(level)))).reshape(2, -1)
    points, cells = (np.ascontiguousarray(each.T) for each in model.space.mesh(level))
    basis = skfem.Basis(
        skfem.MeshTri(points, cells, validate=False), skfem.ElementTriP1(), intorder=4
    )
    x, y = np.asarray(basis.global_coordinates())
    exact = np.exp(10j * (x * np.sqrt(3) / 2 + y / 2))
    error = (
        np.asarray(basis.interpolate(real)) + 1j * np.asarray(basis.interpolate(imaginary)) - exact
    )
    return np.sqrt((abs(error) ** 2 * basis.dx).sum())
