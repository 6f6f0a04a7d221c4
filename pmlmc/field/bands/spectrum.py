"""The covariance's spectral density, and the filters that cut it into bands.

Wave vectors w are given by their components along the covariance's principal axes, as one array
for each axis. The arrays need only broadcast together.
"""

import math
from collections.abc import Sequence

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance

_PASSED = 0.6  # the filter passes waves in full up to this share of the lattice's highest
_WEAKEST = 0.38  # a band has little variance below this share of its lattice's highest wavenumber
_LOG_STEP = {1: 0.05, 2: 0.15, 3: 0.4}  # of the trapezoidal rule in ln w, by dimension


def has_density(covariance: Covariance) -> bool:
    """Tell whether the covariance's spectral density is known in closed form."""
    is_known = covariance.profile in ("exponential", "gaussian", "matern")
    return is_known and (covariance.is_elliptic or covariance.norm == 1)


def density(covariance: Covariance, waves: Sequence[Floats]) -> Floats:
    """Return the S(w) for which C(r) is the integral of S(w) cos(w . r) over all wave vectors."""
    squares = [(w * length) ** 2 for w, length in zip(waves, covariance.lengths, strict=True)]
    half = len(squares) / 2
    volume = math.prod(covariance.lengths)
    if not covariance.is_elliptic:
        return np.asarray(volume / math.prod(np.pi * (1 + square) for square in squares))
    if covariance.profile == "gaussian":
        return volume * np.exp(-sum(squares) / 4) / (4 * np.pi) ** half
    nu = covariance.nu
    peak = math.exp(math.lgamma(nu + half) - math.lgamma(nu)) / (2 * np.pi * nu) ** half
    return np.asarray(volume * peak * (1 + sum(squares) / (2 * nu)) ** (-nu - half))


def low_pass(waves: Sequence[Floats], spacing: Floats) -> Floats:
    """Return the share of each wave's variance that a lattice with this spacing keeps.

    It falls smoothly from 1 to 0, which it reaches at the lattice's highest wavenumber. A sharp
    edge would give each band a covariance that reaches far.
    """
    share = np.sqrt(sum((w * step / np.pi) ** 2 for w, step in zip(waves, spacing, strict=True)))
    return (1 + np.cos(np.pi * np.clip((share - _PASSED) / (1 - _PASSED), 0, 1))) / 2


def band_pass(waves: Sequence[Floats], spacing: Floats) -> Floats:
    """Return the share of each wave's variance that a lattice adds to the one twice as coarse."""
    return low_pass(waves, spacing) - low_pass(waves, 2 * spacing)


def decay_lengths(covariance: Covariance, spacing: Floats | None = None) -> Floats:
    """Return the distance along each axis over which the covariance falls by a factor of about e.

    With a `spacing`, it is the covariance of that lattice's band, apart from the filter's own
    effect. Fine layers stay correlated along their length, so this may be many steps.
    """
    lengths = np.array(covariance.lengths)
    is_gaussian = covariance.profile == "gaussian"
    rate = min(2 * covariance.nu, 4) ** 0.5
    if spacing is not None and (len(lengths) == 1 or (covariance.is_elliptic and not is_gaussian)):
        lowest = _WEAKEST * np.pi * lengths / spacing
        across = [np.delete(lowest, axis).min(initial=1e9) for axis in range(len(lengths))]
        return lengths / np.hypot(rate, across)
    return lengths / rate


def spectral_rule(covariance: Covariance, spacing: Floats) -> tuple[list[Floats], Floats]:
    """Return wave vectors with positive components, and the share of variance that each stands for.

    They form a tensor grid that is even in ln w, from far below the spectrum's peak to far beyond
    the lattice's highest wavenumber.
    """
    step = _LOG_STEP[len(spacing)]
    lengths = np.array(covariance.lengths)
    lowest = np.minimum(1 / lengths, 1 / spacing) * math.exp(-6)
    highest = max(1, *(np.pi * lengths / spacing)) / lengths * math.exp(6)
    along = [np.exp(np.arange(a, b, step)) for a, b in np.log([lowest, highest]).T]
    waves = list(np.meshgrid(*along, indexing="ij", sparse=True))
    return waves, density(covariance, waves) * math.prod(2 * step * w for w in waves)
