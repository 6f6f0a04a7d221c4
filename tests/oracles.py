"""Independent solutions to compare with."""

import numpy as np
import skfem
from skfem.helpers import dot, grad

from pmlmc.lanes.processor import LANES
from pmlmc.sampling.model import Ensemble
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series


def as_rows(batch):
    """As (samples, entries)."""
    return batch.transpose(0, 2, 1).reshape(-1, batch.shape[1])


def basis_on(mesh, order=2):
    kind, element = [
        (skfem.MeshLine, skfem.ElementLineP1),
        (skfem.MeshTri, skfem.ElementTriP1),
        (skfem.MeshTet, skfem.ElementTetP1),
    ][mesh.dimension - 1]
    return skfem.Basis(kind(mesh.points.T.copy(), mesh.cells.T.copy()), element(), intorder=order)


def stiffness(mesh, conductivity):
    basis = basis_on(mesh)
    form = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))
    return form.assemble(basis, k=conductivity[:, None] * np.ones(basis.X.shape[1]))


def gram_matrix(mesh, norm="h1"):
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis_on(mesh))
    return mass + stiffness(mesh, np.ones(len(mesh.cells))) if norm == "h1" else mass


def left_to_right(mesh, conductivity):
    """The paper's problem, assembled by scikit-fem and solved by SciPy."""
    x = mesh.points[:, 0]
    fixed = np.flatnonzero((x == 0) | (x == 1))
    return skfem.solve(*skfem.condense(stiffness(mesh, conductivity), x=1.0 * (x == 0), D=fixed))


def interpolated(coarse, values, fine):
    return (basis_on(coarse).probes(fine.points.T) @ values.T).T


def samples(problem, count, level=1, seed=0, **kind):
    """The conductivities and the outputs of the first samples, a row for each."""
    series = Series(kind.pop("stream", "random"), level, **kind)
    sampler, conductivity = (
        Sampler(Ensemble(problem, seed), series),
        problem.conductivity.sampler(series.solved()),
    )
    batches = [
        (
            [as_rows(k).copy() for k in conductivity(sampler.normals(start, LANES))],
            {name: as_rows(batch).copy() for name, batch in sampler.outputs(start, LANES).items()},
        )
        for start in range(0, count, LANES)
    ]
    fields, outputs = zip(*batches, strict=True)
    stacked = {name: np.vstack([each[name] for each in outputs])[:count] for name in outputs[0]}
    return [np.vstack(each)[:count] for each in zip(*fields, strict=True)], stacked
