"""Drawing samples: the factor on each cell's K, given the boreholes, and other inputs' draws."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.boreholes.coefficients import condition
from pmlmc.field.vecchia.factor import VecchiaFactor
from pmlmc.field.vecchia.sampler import multiply, multiply_transposed
from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.normals import FIELD, normal_blocks
from pmlmc.models.modflow.prepared import PreparedModel


class _Gaussian(NamedTuple):
    """This maps some of a sample's normals to values of variance 1, with a row for each sample.

    With a factor, those are independent copies of one field, whose normals go point by point.
    """

    normals: Ints
    factor: VecchiaFactor | None
    places: Ints  # of the values among all copies', each in the order of drawing

    def __call__(self, normals: Floats) -> Floats:
        values = normals.take(self.normals, axis=1)
        if self.factor:
            points = len(self.factor.rank)
            by_copy = values.reshape(len(normals), points, -1).transpose(0, 2, 1)
            values = multiply(self.factor, by_copy.reshape(-1, points)).reshape(len(normals), -1)
        return values.take(self.places, axis=1)

    def transposed(self, rows: Floats) -> Floats:
        """Return the product of each row with the map's matrix, in the order of `normals`."""
        values = np.zeros((len(rows), len(self.normals)))
        used = np.flatnonzero(rows.any(axis=0))
        np.add.at(values.T, self.places[used], rows.T[used])
        if not self.factor:
            return values
        points = len(self.factor.rank)
        by_copy = multiply_transposed(self.factor, values.reshape(-1, points))
        return by_copy.reshape(len(rows), -1, points).transpose(0, 2, 1).reshape(len(rows), -1)


class FactorSampler:
    """This turns rows of normals into batches of *factors*, which its next call overwrites.

    A sample's factors are that on each cell's horizontal K, and then exp(draw) for every draw of
    the uncertain inputs. Their logarithms are A z, for the normals z, plus `field.mean`.

    A sample is conditioned by adding B^T (B B^T + errors^2)^-1 (its misfits) to z, where B holds
    the rows of A at the boreholes' cells. That is simple kriging, and informs K's entries too.
    """

    def __init__(self, prepared: PreparedModel) -> None:
        study = prepared.study
        field = study.settings.field
        assert isinstance(field.mean_error, float)  # a MODFLOW model has no zones
        self._cells = study.modflow.cells
        self._deviation = math.sqrt(field.variance)
        self._shift = field.mean_error
        self._boreholes = list(study.modflow.borehole_cells)
        own = prepared.inputs.conductivities[0, prepared.grid.nodes[self._boreholes]]
        measured = np.array([each.conductivity for each in study.measurements])
        self._residuals = np.log(measured / own) - field.mean
        self._errors = np.array([each.error for each in study.measurements])

        blocks = normal_blocks(study)
        normals = blocks[FIELD]
        self._of_the_mean = normals[:1]
        self._field = _Gaussian(
            normals[1 : len(normals) - len(self._errors)], prepared.factor, prepared.layout.places
        )
        self._entries = []
        for index, name in enumerate(study.settings.uncertain):
            places = np.arange(len(blocks[name]))
            factor = prepared.factor_of_entry(index)
            if factor:
                places = (places[:: len(factor.rank), None] + factor.rank).ravel()
            self._entries.append(_Gaussian(blocks[name], factor, places))
        self._onto_k = prepared.uncertain.onto_k(self._cells)
        self._means = np.append(np.full(self._cells, field.mean), np.zeros(self._onto_k.shape[1]))
        self._batch = Buffer(len(self._means))

    def __call__(self, normals: Floats) -> Floats:
        if len(self._errors):
            misfits = self._residuals - self._errors * normals[:, -len(self._errors) :]
            normals = normals[:, : -len(self._errors)].copy()
            part = normals, slice(None), self._at_boreholes, self._from_boreholes
            condition([part], misfits, lambda rows: rows @ self._precision)
        batch = self._batch(len(normals) // LANES)
        batch[:] = as_batch(self._logarithms(normals))
        exponentiate(batch, self._means)
        return batch

    def _logarithms(self, normals: Floats) -> Floats:
        """Return A z for each row z of normals."""
        of_k = self._deviation * self._field(normals) + self._shift * normals[:, self._of_the_mean]
        if not self._entries:
            return of_k
        draws = np.hstack([entry(normals) for entry in self._entries])
        return np.hstack([of_k + draws @ self._onto_k.T, draws])

    def _at_boreholes(self, normals: Floats) -> Floats:
        """Return B z for each row z of normals."""
        return self._logarithms(normals)[:, self._boreholes]

    def _from_boreholes(self, rows: Floats) -> Floats:
        """Return B^T x for each row x of values at the boreholes."""
        field = self._field._replace(places=self._field.places[self._boreholes])
        of_draws = rows @ self._onto_k[self._boreholes]
        normals = np.zeros((len(rows), 1 + len(field.normals) + of_draws.shape[1]))
        normals[:, self._of_the_mean] = self._shift * rows.sum(axis=1, keepdims=True)
        normals[:, field.normals] = self._deviation * field.transposed(rows)
        for entry in self._entries:
            own, of_draws = np.hsplit(of_draws, [len(entry.places)])
            normals[:, entry.normals] = entry.transposed(own)
        return normals

    @cached_property
    def _precision(self) -> Floats:
        """Return the pseudo-inverse of B B^T + errors^2, which averages exact rows in one cell."""
        count = len(self._errors)
        units = np.eye(count + -count % LANES, count).reshape(-1, LANES, count)
        columns = [self._at_boreholes(self._from_boreholes(rows)) for rows in units]
        system = np.vstack(columns)[:count] + np.diag(self._errors**2)
        return np.linalg.pinv(system, rcond=1e-10, hermitian=True)
