"""A sample's parts (field, assembly, solve, moments) from libraries, done as well as we can.

A solver is a function from rows of conductivities to rows of pressures.
"""

import cvxopt
import cvxopt.cholmod
import numpy as np
import pyamg
import skfem
from scipy import sparse
from scipy.linalg.lapack import dptsv
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import cg
from skfem.helpers import dot, grad

from pmlmc.models.darcy.forms import inner_product
from pmlmc.solvers.cholesky.ordering import nested_dissection
from tests.oracles import basis_on

AMG = {"classical": pyamg.ruge_stuben_solver, "aggregation": pyamg.smoothed_aggregation_solver}


def dense_field(problem, level):
    """exp(offset + matrix @ normals), with any conditioning folded in."""
    sample, inputs = problem.conductivity.sampler([level]), problem.inputs(level)
    # ln k is affine in the normals, so its values at 0 and at the unit vectors give the matrix.
    parts = np.eye(inputs + 8 - inputs % 8, inputs).reshape(-1, 8, inputs)
    logs = np.vstack([np.log(np.hstack(sample(part)[0]).T) for part in parts])
    offset, matrix = logs[-1].copy(), np.ascontiguousarray(logs[:inputs] - logs[-1])

    def field(normals):
        values = normals @ matrix
        values += offset
        return np.exp(values, out=values)

    return field


class Assembly:
    """Precomputed sparse maps from k to the free nodes' matrix and right-hand side."""

    def __init__(self, system, lower):
        # Near nodes get near numbers, which Gauss-Seidel and the cache both like.
        mesh, graph = system.mesh, system.mesh.graph[system.free][:, system.free]
        self.free = system.free[reverse_cuthill_mckee(graph, symmetric_mode=True)]
        self.datum = system.datum
        self.known, self.load, size = (
            system.fixed_pressure,
            system.load[self.free],
            len(self.free),
        )
        unknown = np.full(len(mesh.points), -1)
        unknown[self.free] = np.arange(size)
        corners, cells = unknown[mesh.cells], np.arange(len(mesh.cells))
        row, column, cell = np.broadcast_arrays(
            corners[:, :, None], corners[:, None], cells[:, None, None]
        )
        stiffness = system.cell_stiffness()
        is_zero = abs(stiffness) < 1e-14 * abs(stiffness).max(axis=(1, 2), keepdims=True)
        kept = (row >= (column if lower else 0)) & (column >= 0) & ~is_zero
        keys, entry = np.unique(column[kept] * size + row[kept], return_inverse=True)
        self.columns, self.rows = np.divmod(keys, size)
        self._matrix = sparse.csr_array(
            (stiffness[kept], (entry, cell[kept])), (len(keys), len(cells))
        )
        moved = (row >= 0) & (column < 0)
        lifted = (-stiffness * (self.known[mesh.cells] - self.datum)[:, None])[moved]
        self._right_side = sparse.csr_array((lifted, (row[moved], cell[moved])), (size, len(cells)))

    def solve_each(self, conductivities, solve):
        pressures = np.tile(self.known, (len(conductivities), 1))
        for pressure, k in zip(pressures, conductivities, strict=True):
            pressure[self.free] = self.datum + solve(
                self._matrix @ k, self._right_side @ k + self.load
            )
        return pressures


def scikit_fem(system):
    basis = basis_on(system.mesh, order=1)
    form = skfem.BilinearForm(lambda u, v, w: w.k * dot(grad(u), grad(v)))

    def solve(k):
        matrix = form.assemble(basis, k=k[:, None] * np.ones(basis.X.shape[1]))
        known = system.fixed_pressure
        return skfem.solve(*skfem.condense(matrix, system.load, x=known, D=system.fixed))

    return lambda rows: np.array([solve(k) for k in rows])


def cholmod(assembly, supernodal, order):
    """With the analysis reused. Without an order, CHOLMOD takes AMD's."""
    matrix = cvxopt.spmatrix(1.0, assembly.rows.tolist(), assembly.columns.tolist())
    cvxopt.cholmod.options.update(supernodal=2 * supernodal, nmethods=0 if order is None else 1)
    given = {} if order is None else {"p": cvxopt.matrix(order.tolist())}
    factor = cvxopt.cholmod.symbolic(matrix, **given)

    def solve(entries, right_side):
        matrix.V, solution = cvxopt.matrix(entries), cvxopt.matrix(right_side)
        cvxopt.cholmod.numeric(matrix, factor)
        cvxopt.cholmod.solve(factor, solution)
        return np.asarray(solution)[:, 0]

    return lambda rows: assembly.solve_each(rows, solve)


def cholmods(system, kinds):
    assembly = Assembly(system, lower=True)
    orders = {"AMD": None}
    orders["METIS"] = nested_dissection(system.mesh.graph[assembly.free][:, assembly.free])
    for kind, order in kinds:
        yield f"CHOLMOD, {kind}, {order}", cholmod(assembly, kind == "supernodal", orders[order])


def multigrids(system, k, ours):
    """CG with each of PyAMG's methods, stopped where its error on k is as large as ours."""
    assembly, exact = Assembly(system, lower=False), None
    starts = np.searchsorted(assembly.columns, np.arange(len(assembly.free) + 1))
    pattern = assembly.rows.astype(np.int32), starts.astype(np.int32)
    for name, build in AMG.items():
        history = []

        def note(entries, right_side, build=build, history=history):
            matrix = sparse.csr_array((entries, *pattern))

            def keep(x):
                history.append((x.copy(), np.linalg.norm(right_side - matrix @ x)))

            keep(0 * right_side)
            return _preconditioned(matrix, right_side, build, 1e-12, keep)

        solution = assembly.solve_each([k], note)[0]
        exact = solution if exact is None else exact
        goal, allowed = exact[assembly.free] - assembly.datum, abs(ours - exact).max()
        good = [left for each, left in history if abs(each - goal).max() <= allowed] or [
            history[-1][1]
        ]

        def solve(entries, right_side, build=build, tolerance=1.5 * good[0] / history[0][1]):
            matrix = sparse.csr_array((entries, *pattern))
            return _preconditioned(matrix, right_side, build, tolerance)

        yield f"PyAMG, {name}", lambda rows, solve=solve: assembly.solve_each(rows, solve)


def _preconditioned(matrix, right_side, build, tolerance, callback=None):
    """One sweep down and one up is faster than PyAMG's default of two each way."""
    down, up = (("gauss_seidel", {"sweep": way}) for way in ("forward", "backward"))
    levels = build(matrix, presmoother=down, postsmoother=up, max_coarse=300, coarse_solver="splu")
    return cg(matrix, right_side, rtol=tolerance, M=levels.aspreconditioner(), callback=callback)[0]


def tridiagonal(system):
    mesh, known = system.mesh, system.fixed_pressure
    inner = mesh.cells[1:, 0]

    def solve(rows):
        pressures, right_side = np.tile(known, (len(rows), 1)), np.zeros(len(inner))
        for pressure, conductance in zip(pressures, rows / mesh.volumes, strict=True):
            right_side[0] = conductance[0] * known[0]
            diagonal = conductance[:-1] + conductance[1:]
            pressure[inner] = dptsv(diagonal, -conductance[1:-1], right_side, 1, 1)[2]
        return pressures

    return solve


def moments(mesh):
    """A function that sums pressures up for a mean, and for variances at nodes and in H1."""
    metric = inner_product(mesh, "h1")

    def summarise(pressures):
        mean = pressures.mean(axis=0)
        deviations = (pressures - mean).T.copy()
        squares = np.einsum("ij,ij->i", deviations, deviations)
        return mean, squares, np.vdot(deviations, metric @ deviations)

    return summarise


def residual(system, k, pressures):
    """The water that leaves at each node."""
    cells = system.mesh.cells
    pulls = np.einsum("c,cij,cj->ci", k, system.cell_stiffness(), pressures[cells] - system.datum)
    return system.load - np.bincount(cells.ravel(), pulls.ravel())
