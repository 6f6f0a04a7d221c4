"""Finite elements on the unit square, as a space for an own model's fields."""

from functools import cache

import numpy as np
import skfem
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu
from skfem.models import laplace, mass


class Linear:
    """Continuous and linear on each triangle. Level 1 has `squares` squares along a side."""

    element, unknowns_per_square = skfem.ElementTriP1(), 2

    def __init__(self, squares: int) -> None:
        self.squares = squares
        for method in ("triangles", "prolongation", "l2", "h1", "to_values", "_factor"):
            setattr(self, method, cache(getattr(self, method)))

    def triangles(self, level: int) -> skfem.MeshTri:
        """Each square is cut in four by its diagonals, so that no direction is favoured."""
        if level > 1:
            return self.triangles(level - 1).refined()
        side = np.linspace(0, 1, self.squares + 1)
        return skfem.MeshQuad.init_tensor(side, side).to_meshtri(style="x")

    def side(self, level: int) -> int:
        return self.squares * 2 ** (level - 1)

    def size(self, level: int) -> int:
        return (self.side(level) + 1) ** 2 + self.side(level) ** 2

    def mesh(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The points whose values stand for a function, and the three in each triangle."""
        return self.triangles(level).p.T, self.triangles(level).t.T

    def to_values(self, level: int) -> sparse.sparray:
        """From the element's unknowns."""
        return sparse.eye_array(self.size(level), format="csr")

    def prolongation(self, level: int) -> sparse.sparray:
        (coarse, parents), (fine, children) = self.mesh(level - 1), self.mesh(level)
        cell = np.empty(len(fine), int)
        cell[children] = np.arange(len(children))[:, None] % len(parents)  # as scikit-fem refines
        corners = parents[cell]
        frames = np.insert(coarse[corners], 2, 1, axis=2).transpose(0, 2, 1)
        weights = np.linalg.solve(frames, np.insert(fine, 2, 1, axis=1)[:, :, None])
        return _by_rows(weights[:, :, 0].round(9), corners, len(coarse))

    def l2(self, level: int) -> sparse.sparray:
        return self._assemble(mass, level)

    def h1(self, level: int) -> sparse.sparray:
        return self.l2(level) + self._assemble(laplace, level)

    def project(self, level: int, values: np.ndarray, norm: str) -> np.ndarray:
        """Each row onto the element of the level below, orthogonally in this norm."""
        basis = self.to_values(level - 1)
        loads = basis.T @ (self.prolongation(level).T @ (getattr(self, norm)(level) @ values.T))
        return (basis @ self._factor(level - 1, norm).solve(loads)).T

    def _factor(self, level: int, norm: str) -> SuperLU:
        basis = self.to_values(level)
        return factorise(basis.T @ getattr(self, norm)(level) @ basis)

    def _assemble(self, form: skfem.BilinearForm, level: int) -> sparse.sparray:
        points, cells = (np.ascontiguousarray(each.T) for each in self.mesh(level))
        basis = skfem.Basis(skfem.MeshTri(points, cells, validate=False), Linear.element)
        return sparse.csr_array(form.assemble(basis))


class CrouzeixRaviart(Linear):
    """Continuous only at the edges' midpoints, so its spaces are not nested.

    Those of all functions that are linear on each triangle are. So a function is given by three
    values on each triangle, and its norms are broken norms.
    """

    element, unknowns_per_square = skfem.ElementTriCR(), 6

    def size(self, level: int) -> int:
        return 12 * self.side(level) ** 2

    def mesh(self, level: int) -> tuple[np.ndarray, np.ndarray]:
        points, cells = super().mesh(level)
        return points[cells.ravel()], np.arange(cells.size).reshape(-1, 3)

    def to_values(self, level: int) -> sparse.sparray:
        """A corner's value is the sum of its two edges', less that of the opposite edge."""
        edges = self.triangles(level).t2f.T  # they join corners 0 and 1, 1 and 2, and 0 and 2
        signs = np.tile([[1.0, -1, 1], [1, 1, -1], [-1, 1, 1]], (len(edges), 1))
        return _by_rows(signs, np.repeat(edges, 3, axis=0), edges.max() + 1)


def factorise(matrix: sparse.sparray) -> SuperLU:
    """For a symmetric pattern. Pivots stay on the diagonal unless they are very small."""
    options = {"SymmetricMode": True}
    return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.001, relax=1, panel_size=1, options=options)


def _by_rows(weights: np.ndarray, columns: np.ndarray, width: int) -> sparse.sparray:
    rows = np.repeat(np.arange(len(weights)), weights.shape[1])
    return sparse.csr_array((weights.ravel(), (rows, columns.ravel())), (len(weights), width))
