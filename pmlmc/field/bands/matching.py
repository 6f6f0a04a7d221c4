"""The constants that make a level's effective conductivity the whole field's, to second order.

In an unbounded field with spectrum S, ln k_eff along axis i exceeds the mean of ln k by the
integral of S(w) (1/2 - E_i(w)), where E_i = w_i^2 / |w|^2 (Gelhar and Axness, 1983). A level has
only the filtered spectrum S P, and its elements have a symbol B_i in place of E_i. The difference,

    c_i = integral of S (1 - P) (1/2 - E_i) + S P (B_i - E_i),

is added to ln k along axis i. It tends to 0 with the cells' size, so the limit is unchanged.
"""

from itertools import permutations, product

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.bands.layout import BandLayout, reading_points
from pmlmc.field.bands.spectrum import low_pass, spectral_rule
from pmlmc.field.covariance import Covariance

_EVALUATIONS = 2**12  # of the symbol, shared among the cells' shapes
_FEWEST_WAVES = 16
_MOST_WAVES = 1024


def matched_constants(
    layout: BandLayout, octave: int, anisotropy: Floats, edges: Floats | None
) -> Floats:
    """Return c for a field of unit variance that is filtered for one lattice, as (cells, axes).

    `anisotropy` holds each cell's factors on k, as (cells, axes). `edges` holds the vectors from
    each corner of a cell to the next, as (cells, edges, axes). Without them B is taken to be E.
    """
    covariance = layout.covariance
    spacing = layout.spacing(octave)
    along, variances = spectral_rule(covariance, spacing)
    passed = low_pass(along, spacing)
    kinds, kind_of = np.unique(anisotropy, axis=0, return_inverse=True)
    waves, weights = _resample(covariance, along, variances * (1 - passed), 1.0, _MOST_WAVES)
    constants = ((0.5 - _exact_symbol(waves, kinds)) @ weights)[kind_of]
    if edges is None or len(along) == 1:  # on a line, the elements are exact
        return constants
    shapes = np.hstack([(edges / spacing.min()).reshape(len(edges), -1).round(6), anisotropy])
    _, first, shape_of = np.unique(shapes, axis=0, return_index=True, return_inverse=True)
    growth = sum((w * step) ** 2 for w, step in zip(along, spacing, strict=True))  # of B - E
    count = int(np.clip(_EVALUATIONS // len(first), _FEWEST_WAVES, _MOST_WAVES))
    waves, weights = _resample(covariance, along, variances * passed, growth, count)
    errors = []
    for some in np.array_split(first, len(first) * count // _EVALUATIONS + 1):
        factors = anisotropy[some]
        shifts = _reading_shifts(layout, edges[some])
        symbol = _element_symbol(waves, factors, edges[some], shifts)
        errors.append((symbol - _exact_symbol(waves, factors)) @ weights)
    return constants + np.vstack(errors)[shape_of]


def _resample(
    covariance: Covariance,
    along: list[Floats],
    variances: Floats,
    size: Floats | float,
    count: int,
) -> tuple[Floats, Floats]:
    """Return a short rule in place of a tensor one, for an integrand of about the given `size`.

    It has `count` wave vectors, drawn systematically by their importance, each with all choices of
    signs but the first. They are returned along the mesh's axes, as (waves, axes), with weights.
    """
    totals = np.cumsum(variances * size)
    drawn = np.searchsorted(totals, (np.arange(count) + 0.5) / count * totals[-1])
    drawn, repeats = np.unique(drawn, return_counts=True)
    *components, sizes = (each.flat[drawn] for each in np.broadcast_arrays(*along, size))
    signs = np.array([(1, *others) for others in product((1, -1), repeat=len(along) - 1)])
    waves = (signs[:, None] * np.column_stack(components)).reshape(-1, len(along))
    weights = np.tile(repeats / sizes, len(signs)) * totals[-1] / (count * len(signs))
    return waves @ covariance.principal(np.eye(len(along))).T, weights


def _exact_symbol(waves: Floats, anisotropy: Floats) -> Floats:
    """Return E_i = a_i w_i^2 / sum of a_j w_j^2 for the anisotropy a, as (cells, axes, waves)."""
    parts = anisotropy[:, :, None] * waves.T**2
    return parts / parts.sum(axis=1, keepdims=True)


def _element_symbol(waves: Floats, anisotropy: Floats, edges: Floats, shifts: Floats) -> Floats:
    """Return B_i for linear elements, as (cells, axes, waves).

    With g the gradient of the interpolated wave in each simplex of the lattice, over the wave's
    value where that simplex reads the field, B_i = a_i |mean of g_i|^2 / mean of sum a_j |g_j|^2.
    `shifts` lead from a simplex's first corner to that point, as (simplices, cells, axes).
    """
    turns = np.exp(1j * (edges @ waves.T))
    inverse = np.linalg.inv(edges)
    gradients = []
    for order, shift in zip(permutations(range(edges.shape[1])), shifts, strict=True):
        value = np.exp(-1j * (shift @ waves.T))
        rises = np.empty_like(turns)
        for edge in order:
            rises[:, edge] = value * (turns[:, edge] - 1)
            value += rises[:, edge]
        gradients.append((inverse @ rises.view(float)).view(complex))
    factors = anisotropy[:, :, None]
    energy = np.mean([np.sum(factors * abs(each) ** 2, axis=1) for each in gradients], axis=0)
    return factors * abs(np.mean(gradients, axis=0)) ** 2 / np.maximum(energy, 1e-300)[:, None]


def _reading_shifts(layout: BandLayout, edges: Floats) -> Floats:
    """Return the vectors from a first corner to the reading point, as (simplices, cells, axes).

    Refinement fills a cell with a lattice of simplices, one for each order of its `edges`.
    """
    turn = layout.covariance.principal(np.eye(edges.shape[1]))
    orders = permutations(range(edges.shape[1]))
    paths = (np.pad(edges[:, order], [(0, 0), (1, 0), (0, 0)]).cumsum(axis=1) for order in orders)
    return np.array([reading_points(corners @ turn, layout.across) @ turn.T for corners in paths])
