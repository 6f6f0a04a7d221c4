"""Whole samples (field, assembly, solve, moments) from libraries alone, done as well as we can.

Each baseline is a function of a batch of normal numbers that returns their pressures.
"""

import cvxopt
import cvxopt.cholmod
import numpy as np
import pyamg
import skfem
from scipy import sparse
from scipy.linalg.lapack import dptsv
from scipy.sparse.linalg import cg
from skfem.helpers import dot, grad

from pmlmc.models.darcy.elements import cell_stiffness, inner_product
from pmlmc.solvers.cholesky.ordering import nested_dissection


class Field:
    """ln k = offset + matrix @ normals, with any conditioning folded in."""

    def __init__(self, problem, level):
        points, kriging = problem.mesh(level).centroids, problem.kriging
        deviation = np.sqrt(problem.study.settings.field.variance)
        parts = np.array_split(points, len(points) // 5000 + 1)
        self.matrix = np.vstack([deviation * problem.expansion.scaled_modes(p) for p in parts])
        self.offset = problem.means(level)
        if kriging:
            weights = kriging.weights(points)
            self.matrix -= weights @ (deviation * problem.expansion.scaled_modes(kriging.points))
            self.matrix = np.hstack(
                [self.matrix, -(weights * kriging.errors)[:, kriging.errors > 0]]
            )
            self.offset = self.offset + weights @ kriging.residuals

    def __call__(self, normals):
        field = normals @ self.matrix.T
        field += self.offset
        return np.exp(field, out=field)


class Assembly:
    """Precomputed sparse maps from k to the free nodes' matrix and right-hand side."""

    def __init__(self, conditions, lower):
        mesh, self.free = conditions.mesh, conditions.free
        self.known, self.load, size = (
            conditions.fixed_pressure,
            conditions.load[self.free],
            len(self.free),
        )
        unknown = np.full(len(mesh.points), -1)
        unknown[self.free] = np.arange(size)
        corners, cells = unknown[mesh.cells], np.arange(len(mesh.cells))
        row, column, cell = np.broadcast_arrays(
            corners[:, :, None], corners[:, None], cells[:, None, None]
        )
        stiffness = cell_stiffness(mesh)
        kept = (row >= (column if lower else 0)) & (column >= 0)
        keys, entry = np.unique(column[kept] * size + row[kept], return_inverse=True)
        self.columns, self.rows = np.divmod(keys, size)
        self._matrix = sparse.csr_array(
            (stiffness[kept], (entry, cell[kept])), (len(keys), len(cells))
        )
        moved = (row >= 0) & (column < 0)
        lifted = (-stiffness * self.known[mesh.cells][:, None])[moved]
        self._right_side = sparse.csr_array((lifted, (row[moved], cell[moved])), (size, len(cells)))

    def solve_each(self, conductivities, solve):
        pressures = np.tile(self.known, (len(conductivities), 1))
        for pressure, k in zip(pressures, conductivities, strict=True):
            pressure[self.free] = solve(self._matrix @ k, self._right_side @ k + self.load)
        return pressures


def scikit_fem(problem, level, field):
    mesh, conditions = problem.mesh(level), problem.conditions(level)
    triangles = skfem.MeshTri(mesh.points.T.copy(), mesh.cells.T.copy())
    basis = skfem.Basis(triangles, skfem.ElementTriP1(), intorder=1)
    form = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))

    def solve(normals):
        matrix = form.assemble(basis, k=field(normals)[:, None] * np.ones(basis.X.shape[1]))
        known = conditions.fixed_pressure
        return skfem.solve(*skfem.condense(matrix, conditions.load, x=known, D=conditions.fixed))

    return lambda batch: np.array([solve(normals) for normals in batch])


def cholmod(problem, level, field, supernodal, metis):
    assembly = Assembly(problem.conditions(level), lower=True)
    matrix = cvxopt.spmatrix(1.0, assembly.rows.tolist(), assembly.columns.tolist())
    cvxopt.cholmod.options.update(supernodal=2 * supernodal, nmethods=1 if metis else 0)
    order = nested_dissection(problem.mesh(level).graph[assembly.free][:, assembly.free])
    factor = cvxopt.cholmod.symbolic(
        matrix, **{"p": cvxopt.matrix(order.tolist())} if metis else {}
    )

    def solve(entries, right_side):
        matrix.V, solution = cvxopt.matrix(entries), cvxopt.matrix(right_side)
        cvxopt.cholmod.numeric(matrix, factor)
        cvxopt.cholmod.solve(factor, solution)
        return np.asarray(solution)[:, 0]

    return lambda batch: assembly.solve_each(field(batch), solve)


def multigrid(problem, level, field, build):
    assembly = Assembly(problem.conditions(level), lower=False)
    pattern = (
        assembly.rows.astype(np.int32),
        np.searchsorted(assembly.columns, range(len(assembly.free) + 1)).astype(np.int32),
    )

    def solve(entries, right_side):
        matrix = sparse.csr_array((entries, *pattern))
        return cg(matrix, right_side, rtol=1e-10, M=build(matrix).aspreconditioner())[0]

    return lambda batch: assembly.solve_each(field(batch), solve)


def tridiagonal(problem, level, field):
    mesh = problem.mesh(level)
    inner, known = mesh.cells[1:, 0], problem.conditions(level).fixed_pressure

    def solve(batch):
        pressures, right_side = np.tile(known, (len(batch), 1)), np.zeros(len(inner))
        for pressure, conductance in zip(pressures, field(batch) / mesh.volumes, strict=True):
            right_side[0] = conductance[0] * known[0]
            diagonal = conductance[:-1] + conductance[1:]
            pressure[inner] = dptsv(diagonal, -conductance[1:-1], right_side, 1, 1)[2]
        return pressures

    return solve


def library_solvers(problem, level, field, iterative=False):
    """The candidates, of which the fastest is the baseline."""
    if problem.mesh(1).dimension == 1:
        yield "LAPACK", tridiagonal(problem, level, field)
        return
    for supernodal, kind in enumerate(("simplicial", "supernodal")):
        for metis, order in enumerate(("AMD", "METIS")):
            yield f"CHOLMOD, {kind}, {order}", cholmod(problem, level, field, supernodal, metis)
    if iterative:
        yield "PyAMG, classical", multigrid(problem, level, field, pyamg.ruge_stuben_solver)
        yield (
            "PyAMG, aggregation",
            multigrid(problem, level, field, pyamg.smoothed_aggregation_solver),
        )


def with_moments(problem, level, solve, width, batch):
    """A function that draws and solves a batch, and sums it up for a mean and an H1 variance."""
    generator, metric = (
        np.random.Generator(np.random.SFC64(0)),
        inner_product(problem.mesh(level), "h1"),
    )

    def sample():
        pressures = solve(generator.standard_normal((batch, width)))
        mean = pressures.mean(axis=0)
        deviations = (pressures - mean).T.copy()
        return (
            mean,
            np.einsum("ij,ij->i", deviations, deviations),
            np.vdot(deviations, metric @ deviations),
        )

    return sample
