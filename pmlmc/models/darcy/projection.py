"""The paper's two projections P of a fine pressure onto the coarse finite element space.

The paper defines P both as the H1-orthogonal projection (`H1Projection`) and by the values at the
coarse nodes (`NodalProjection`). They differ in 2D and 3D. Both keep the fixed pressures, and both
give a state whose scalars are 0. `sampling.corrections` says how the method uses them.
"""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.forms import inner_product


class NodalProjection:
    """The interpolant I u, which keeps the values at the coarse nodes.

    For Crouzeix-Raviart elements, it keeps the means over the coarse edges.
    """

    def __init__(self, coarse: Discretisation, fine: Discretisation, scalars: int) -> None:
        self.matrix = coarse.element.to_carrier @ coarse.element.interpolation(fine.element)
        self._apply = SparseMap(_with_scalar_rows(self.matrix, scalars))

    def __call__(self, states: Floats) -> Floats:
        """Return a batch of coarse states from a batch of fine ones."""
        return self._apply(states)


class H1Projection(NodalProjection):
    """The H1-orthogonal projection, computed as P u = I u + c.

    The correction c solves (c, v) = (u - I u, v) in H1, for every coarse v that is 0 where the
    pressure is fixed, and constant on each rim.
    """

    def __init__(self, coarse: Discretisation, fine: Discretisation, scalars: int) -> None:
        from pmlmc.solvers.cholesky.fixed import FixedFactor  # it loads a kernel, and SuperLU

        super().__init__(coarse, fine, scalars)
        lift = coarse.element.prolongation(fine.element)
        basis = coarse.element.to_carrier @ coarse.spreading
        self._factor = FixedFactor(basis.T @ inner_product(coarse.element.carrier, "h1") @ basis)
        basis = basis[:, self._factor.order]
        remainder = sparse.eye_array(lift.shape[0], format="csr") - lift @ self.matrix
        left = np.flatnonzero(np.diff(remainder.indptr))  # u - I u is 0 at the coarse nodes
        self._remainder = SparseMap(remainder[left])
        products = (lift @ basis).T @ inner_product(fine.element.carrier, "h1")
        self._restrict = SparseMap(products.tocsr()[:, left])
        self._place = SparseMap(_with_scalar_rows(basis, scalars))

    def __call__(self, states: Floats) -> Floats:
        result = self._place(self._factor.solve_in_place(self._restrict(self._remainder(states))))
        result += super().__call__(states)
        return result


PROJECTIONS: dict[str, type[NodalProjection]] = {"h1": H1Projection, "nodal": NodalProjection}


def _with_scalar_rows(matrix: Sparse, scalars: int) -> Sparse:
    """Return the matrix with a row of zeros appended for each of a state's scalars."""
    return sparse.vstack([matrix, sparse.csr_array((scalars, matrix.shape[1]))], format="csr")
