"""The random factor on each cell's conductivity, exp(mean + field), given the boreholes."""

import math
from functools import cached_property

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.boreholes.coefficients import condition
from pmlmc.field.vecchia.sampler import multiply, multiply_transposed
from pmlmc.lanes.exponential import exponentiate
from pmlmc.lanes.layout import Buffer, as_batch
from pmlmc.lanes.processor import LANES
from pmlmc.models.modflow.prepared import PreparedModel


class ConductivitySampler:
    """This turns rows of normals into batches of factors on K, which its next call overwrites.

    The field at the cells is A z. The normals z start with one for `field.mean_error`, and go on
    point by point, with one for each independent layer. Those of the boreholes' errors come last.
    A sample is conditioned by adding B^T (B B^T + errors^2)^-1 (its misfits) to z, where B holds
    the rows of A at the boreholes' cells. That is simple kriging.
    """

    def __init__(self, prepared: PreparedModel) -> None:
        study = prepared.study
        field = study.settings.field
        assert isinstance(field.mean_error, float)  # a MODFLOW model has no zones
        self._factor = prepared.factor
        self._layout = prepared.layout
        self._deviation = math.sqrt(field.variance)
        self._shift = field.mean_error
        self._means = np.full(study.modflow.cells, field.mean)
        self._points = len(self._factor.rank)
        self._fields = int(self._layout.places.max()) // self._points + 1
        self._borehole_places = self._layout.places[list(study.modflow.borehole_cells)]
        self._errors = np.array([each.error for each in study.measurements])
        self._batch = Buffer(study.modflow.cells)

    def __call__(self, normals: Floats) -> Floats:
        own = normals[:, : 1 + self._points * self._fields]
        if len(self._errors):
            own = own.copy()
            misfits = self._layout.residuals - self._errors * normals[:, -len(self._errors) :]
            part = own, slice(None), self._at_boreholes, self._from_boreholes
            condition([part], misfits, lambda rows: rows @ self._precision)
        batch = self._batch(len(normals) // LANES)
        batch[:] = as_batch(self._field(own).take(self._layout.places, axis=1))
        exponentiate(batch, self._means)
        return batch

    def _field(self, normals: Floats) -> Floats:
        """Return the values of all independent fields at all points, with a row for each sample."""
        by_field = normals[:, 1:].reshape(-1, self._points, self._fields).transpose(0, 2, 1)
        values = multiply(self._factor, by_field.reshape(-1, self._points))
        return self._deviation * values.reshape(len(normals), -1) + self._shift * normals[:, :1]

    def _at_boreholes(self, normals: Floats) -> Floats:
        """Return B z for each row z of normals."""
        return self._field(normals)[:, self._borehole_places]

    def _from_boreholes(self, rows: Floats) -> Floats:
        """Return B^T x for each row x of values at the boreholes."""
        values = np.zeros((len(rows), self._fields * self._points))
        np.add.at(values.T, self._borehole_places, rows.T)
        by_field = multiply_transposed(self._factor, values.reshape(-1, self._points))
        by_point = by_field.reshape(-1, self._fields, self._points).transpose(0, 2, 1)
        shifts = self._shift * rows.sum(axis=1, keepdims=True)
        return np.hstack([shifts, self._deviation * by_point.reshape(len(rows), -1)])

    @cached_property
    def _precision(self) -> Floats:
        """Return the pseudo-inverse of B B^T + errors^2, which averages exact rows in one cell."""
        count = len(self._errors)
        units = np.eye(count + -count % LANES, count).reshape(-1, LANES, count)
        columns = [self._at_boreholes(self._from_boreholes(rows)) for rows in units]
        system = np.vstack(columns)[:count] + np.diag(self._errors**2)
        return np.linalg.pinv(system, rcond=1e-10, hermitian=True)
