"""The two projections of a fine pressure onto the coarse element. Both keep the fixed values.

A projected state's scalars are 0.
"""

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Sparse
from pmlmc.lanes.sparse import SparseMap
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.forms import inner_product


class NodalProjection:
    """I u: the values at the coarse nodes, or the means over the coarse edges."""

    def __init__(self, coarse: Discretisation, fine: Discretisation, scalars: int) -> None:
        self.matrix = coarse.element.to_carrier @ coarse.element.interpolation(fine.element)
        self._apply = SparseMap(_with_room(self.matrix, scalars))

    def __call__(self, states: Floats) -> Floats:
        return self._apply(states)


class H1Projection(NodalProjection):
    """I u + c, where (c, v) = (u - I u, v) in H1 for every coarse v that is 0 where fixed."""

    def __init__(self, coarse: Discretisation, fine: Discretisation, scalars: int) -> None:
        from pmlmc.solvers.cholesky.fixed import FixedFactor  # it loads a kernel, and SuperLU

        super().__init__(coarse, fine, scalars)
        lift, basis = coarse.element.prolongation(fine.element), coarse.element.to_carrier
        basis = basis[:, coarse.free]
        self._factor = FixedFactor(basis.T @ inner_product(coarse.element.carrier, "h1") @ basis)
        basis = basis[:, self._factor.order]
        surplus = sparse.eye_array(lift.shape[0], format="csr") - lift @ self.matrix
        left = np.flatnonzero(np.diff(surplus.indptr))  # I leaves nothing at a coarse node
        self._surplus = SparseMap(surplus[left])
        products = (lift @ basis).T @ inner_product(fine.element.carrier, "h1")
        self._restrict = SparseMap(products.tocsr()[:, left])
        self._place = SparseMap(_with_room(basis, scalars))

    def __call__(self, states: Floats) -> Floats:
        result = self._place(self._factor.solve_in_place(self._restrict(self._surplus(states))))
        result += super().__call__(states)
        return result


PROJECTIONS: dict[str, type[NodalProjection]] = {"h1": H1Projection, "nodal": NodalProjection}


def _with_room(matrix: Sparse, scalars: int) -> Sparse:
    return sparse.vstack([matrix, sparse.csr_array((scalars, matrix.shape[1]))], format="csr")
