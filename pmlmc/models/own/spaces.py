"""The discrete spaces of a user's field outputs: their sizes, norms and prolongations, checked."""

from functools import cache
from typing import Any

import numpy as np
from scipy import sparse

from pmlmc.arrays import Floats, Ints, Sparse
from pmlmc.mesh.cell_types import can_be_drawn, untwisted
from pmlmc.models.own.errors import ModelError, checked_count

NORMS = "h1", "l2"

_CORNERS = 1, 2, 3, 4, 8
_MOST_GROWTH = 1.1  # the factor by which prolongation may enlarge a squared norm
_MOST_PAIRS = 50_000_000
_LARGEST_LOOKAHEAD = 50_000  # the entries of a level that is built only to find pairs


def field_spaces(fields: Any, outputs: tuple[str, ...], levels: int) -> dict[str, "Space"]:
    """Return a checked `Space` for each of the model's `fields`, shared where the user's are."""
    if not isinstance(fields, dict) or not set(fields) <= set(outputs):
        raise ModelError(
            "must give `fields` as a dict, from names among its `outputs` to their spaces"
        )
    shared = {id(given): Space(name, given, levels) for name, given in reversed(fields.items())}
    return {name: shared[id(given)] for name, given in fields.items()}


class Space:
    """Wraps the object that describes a field's space, and validates what its methods return."""

    def __init__(self, name: str, given: Any, levels: int) -> None:
        self._name = name
        self._given = given
        self._levels = levels
        self.norms = tuple(norm for norm in NORMS if hasattr(given, norm))
        if not hasattr(given, "size"):
            raise self._error("no method size(level); add it")
        if not self.norms:
            raise self._error("no norm; add a method l2(level) or h1(level) that gives its matrix")
        self.prolongation = cache(self._prolongation)
        self.pairs = cache(self._pairs)
        self._gram = cache(self._make_gram)

    def size(self, level: int) -> int:
        """Return the number of the field's entries on a level."""
        return checked_count(self._given.size(level), f"size({level}) of '{self._name}'")

    def metric(self, norm: str, level: int) -> Sparse:
        """Return the matrix A of the squared norm u . A u on a level.

        Each level's error is measured in that level's norm, so a norm that grows under prolongation
        is refused.
        """
        gram = self._gram(norm, level)
        if level > 1:
            coarse = self._gram(norm, level - 1)
            lift = self.prolongation(level)
            trials = np.random.default_rng(0).standard_normal((coarse.shape[0], 8))
            trials[:, 0] = 1
            before = _squared_norms(coarse, trials)
            after = _squared_norms(gram, lift @ trials)
            if (after > _MOST_GROWTH * before + 1e-9 * before.max()).any():
                raise self._error(
                    f"an {norm} norm that grows as a field is prolonged to level {level}, so the "
                    "error would be understated; weight each level's matrix by its cells' sizes"
                )
        return gram

    def mesh(self, level: int) -> tuple[Floats, Ints] | None:
        """Return the field's points, of shape (size, 3), and its cells, if it has a mesh."""
        if not hasattr(self._given, "mesh"):
            return None
        points, cells = map(np.asarray, self._given.mesh(level))
        points = points[:, None] if points.ndim == 1 else points
        size = self.size(level)
        if points.shape not in [(size, 1), (size, 2), (size, 3)]:
            raise self._error(
                f"points of shape {points.shape} in mesh({level}); give {size} rows of 1 to 3 "
                "coordinates"
            )
        if not np.isfinite(points).all():
            raise self._error(f"NaN or infinity among the points of mesh({level})")
        is_table = cells.ndim == 2 and cells.size and cells.dtype.kind in "iu"
        if not (is_table and cells.shape[1] in _CORNERS and 0 <= cells.min() <= cells.max() < size):
            raise self._error(
                f"unusable cells in mesh({level}); give a row for each line, triangle, "
                "quadrilateral, tetrahedron or hexahedron, with its corners' numbers from 0"
            )
        points = np.pad(points.astype(float), [(0, 0), (0, 3 - points.shape[1])])
        cells = untwisted(points, cells)
        if not can_be_drawn(points, cells):
            raise self._error(
                f"flat or twisted cells in mesh({level}); give only each cell's corners, and a "
                "hexahedron's in order round its bottom and then round its top"
            )
        return points, cells

    def _prolongation(self, level: int) -> Sparse:
        """Return the matrix that interpolates a field from the level below to this level."""
        shape = self.size(level), self.size(level - 1)
        if hasattr(self._given, "prolongation"):
            return self._matrix("prolongation", level, shape)
        if shape[0] != shape[1]:
            raise self._error("no method prolongation(level), though its size changes; add it")
        return sparse.eye_array(shape[0], format="csr")

    def _pairs(self, level: int) -> Ints:
        """Return the pairs of entries whose covariance must be kept, with shape (pairs, 2).

        These are the pairs that a norm couples, and those that one finer value is interpolated
        from.
        """
        joined = sparse.eye_array(self.size(level), format="csr")
        reach = joined.copy()
        for norm in self.norms:
            joined = joined + abs(self._gram(norm, level))
        for finer in range(level + 1, self._levels + 1):
            if finer > level + 1 and self.size(finer) > _LARGEST_LOOKAHEAD:
                break
            reach = abs(self.prolongation(finer)) @ reach
            if min((np.diff(reach.indptr) ** 2.0).sum(), reach.shape[1] ** 2) > _MOST_PAIRS:
                break
            known = joined.nnz
            joined = joined + reach.T @ reach
            if joined.nnz == known and finer > level + 1:
                break
        return np.column_stack(sparse.triu(joined, 1, format="csr").sorted_indices().nonzero())

    def _make_gram(self, norm: str, level: int) -> Sparse:
        """Return a norm's matrix, after checking its symmetry, and its sign on random vectors."""
        gram = self._matrix(norm, level, (self.size(level),) * 2)
        trials = np.random.default_rng(0).standard_normal((gram.shape[0], 4))
        is_positive = gram.diagonal().min() >= 0 and _squared_norms(gram, trials).min() > 0
        if not is_positive or abs(gram - gram.T).max() > 1e-9 * abs(gram).max():
            raise self._error(f"a matrix {norm}({level}) that is not symmetric and positive")
        return sparse.csr_array((gram + gram.T) / 2)

    def _matrix(self, method: str, level: int, shape: tuple[int, ...]) -> Sparse:
        """Return the result of one of the user's methods as a finite CSR matrix of this shape."""
        given = getattr(self._given, method)(level)
        given = given if sparse.issparse(given) else np.asarray(given)
        if given.shape != shape or given.dtype.kind not in "biuf":
            raise self._error(
                f"the shape {given.shape} and type {given.dtype} for {method}({level}); it must be "
                f"a real matrix of shape {shape}"
            )
        matrix = sparse.csr_array(given, dtype=float, copy=True)
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        if not np.isfinite(matrix.data).all():
            raise self._error(f"NaN or infinity in {method}({level})")
        return matrix

    def _error(self, what: str) -> ModelError:
        return ModelError(f"gives the field '{self._name}' {what}")


def _squared_norms(gram: Sparse, columns: Floats) -> Floats:
    """Return u . A u for each column u, where A is `gram`."""
    return (columns * (gram @ columns)).sum(axis=0)
