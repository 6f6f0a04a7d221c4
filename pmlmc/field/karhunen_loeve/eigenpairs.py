"""The Karhunen-Loève eigenproblem: its closed form for exp(-|x - y|_1), and a bound for others."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.expansion import Expansion, Waves, descending_order, used_axes

_POINTS_PER_MODE = 12  # more would tighten the bound only a little
_WIDE_BOX = 10  # correlation lengths; the grid's bound is close on a box that is this wide


@dataclass(frozen=True)
class Eigenproblem:
    """The eigenproblem of a covariance on a box, for a number of `modes` or a `share` of variance.

    Its attributes are hashed into the cache's keys. The variance only scales the eigenvalues, so it
    is not among them.
    """

    covariance: Covariance
    extent: tuple[float, ...]
    modes: int | None
    share: float | None = None

    @property
    def most_modes(self) -> int:
        """Return the largest number of modes that may be asked for with this covariance."""
        if self.covariance.has_closed_form:
            return limits.MODES
        return limits.NUMERICAL_MODES if len(self.extent) > 1 else limits.NUMERICAL_MODES // 4

    def check_share(self) -> None:
        """Refuse a `share` that is sure to need more modes than the limit. This is quick."""
        if self.share is None:
            return
        if self.covariance.has_closed_form:
            most = self._leading(self.most_modes).share_kept
        else:
            most = share_bound(self.covariance, self.extent, self.most_modes)
        if most < self.share:
            raise PmlmcError(
                f"needs more than the limit of {self.most_modes:,} modes, which keep {most:.8g} of "
                "the variance or less; ask for less, or give `modes: all`"
            )

    def solve(self) -> Expansion:
        """Return the expansion with `modes` modes, or with the fewest that hold `share`."""
        if self.share is None:
            return self._leading(self.modes or 1)
        modes = 250
        while True:
            expansion = self._leading(modes)
            if expansion.share_kept >= self.share:
                break
            if modes == self.most_modes:
                kept = np.floor(1e4 * expansion.share_kept) / 1e4  # never up to the share asked for
                raise PmlmcError(
                    f"field.variance_kept: the limit of {modes:,} modes keeps only "
                    f"{kept:.4f} of the variance; ask for less, or give `modes: all`"
                )
            modes = min(2 * modes, self.most_modes)
        shares = np.cumsum(expansion.eigenvalues) / np.prod(self.extent)
        count = int(np.searchsorted(shares, self.share)) + 1
        return self._leading(count) if expansion.mixing is None else expansion.leading(count)

    def _leading(self, modes: int) -> Expansion:
        """Return the expansion with this many modes, in closed form if there is one."""
        if self.covariance.has_closed_form:
            return closed_form_expansion(self.covariance, self.extent, modes)
        from pmlmc.field.karhunen_loeve.galerkin import galerkin_expansion

        return galerkin_expansion(self.covariance, self.extent, modes)


def closed_form_expansion(
    covariance: Covariance, extent: tuple[float, ...], modes: int
) -> Expansion:
    """Return the leading eigenpairs of exp(-|x - y|_1) on a box with sides `extent`.

    The covariance has one factor for each axis, so its eigenpairs are products of those in 1D.
    """
    pairs = [
        _interval_eigenpairs(*axis, modes) for axis in zip(extent, covariance.lengths, strict=True)
    ]
    products = _candidate_products(len(extent), modes)
    eigenvalues = np.prod([values[products[:, a]] for a, (values, _) in enumerate(pairs)], axis=0)
    kept = descending_order(eigenvalues)[:modes]
    axes = used_axes(products[kept], (waves for _, waves in pairs))
    return Expansion(eigenvalues[kept], axes, products[kept])


def _candidate_products(dimension: int, modes: int) -> Ints:
    """Return the rows of 1D mode numbers (i, j, ...) that can be among the `modes` largest.

    At least (i + 1)(j + 1)... products are as large as that one, so this count must not exceed
    `modes`.
    """
    products = np.zeros((1, 0), int)
    for _ in range(dimension):
        counts = modes // np.prod(products + 1, axis=1)
        following = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
        products = np.column_stack([np.repeat(products, counts, axis=0), following])
    return products


def _interval_eigenpairs(
    length: float, correlation_length: float, count: int
) -> tuple[Floats, Waves]:
    """Return the first `count` eigenvalues and eigenfunctions of exp(-|x - y| / l) on [0, L].

    Frequency n, counted from 0, solves w L = n pi + 2 arctan(1 / (w l)), and is found by bisection.
    Its eigenvalue is 2 l / (1 + (w l)^2). Its eigenfunction is a cosine about the middle for even
    n, and a sine for odd n.
    """
    n = np.arange(count)
    low = n * np.pi / length
    high = (n + 1) * np.pi / length
    for _ in range(100):
        middle = (low + high) / 2
        above = middle * length > n * np.pi + 2 * np.arctan2(1, middle * correlation_length)
        low[~above] = middle[~above]
        high[above] = middle[above]
    eigenvalues = 2 * correlation_length / (1 + (high * correlation_length) ** 2)
    amplitudes = np.sqrt(2 / (length + eigenvalues))
    return eigenvalues, Waves(length, high, n % 2 * np.pi / 2, amplitudes)


def share_bound(covariance: Covariance, extent: tuple[float, ...], modes: int) -> float:
    """Return an upper bound on the share of the variance that `modes` modes hold on a box.

    The grid's bound is loose on a narrow box. But a Matérn field of smoothness nu contains one with
    r times shorter lengths and r^(-2 nu) of its variance, and it loses at least what that one does.
    """
    lost = 1 - _bound_on_a_grid(covariance, extent, modes)
    if covariance.profile == "gaussian" or not covariance.is_elliptic:
        return 1 - lost
    spans = np.divide(extent, covariance.lengths)
    for span in {spans.min(), spans.max()}:
        if span < _WIDE_BOX:
            shrink = span / _WIDE_BOX
            part = replace(covariance, lengths=tuple(shrink * each for each in covariance.lengths))
            lost_of_part = 1 - _bound_on_a_grid(part, extent, modes)
            lost = max(lost, shrink ** (2 * covariance.nu) * lost_of_part)
    return float(1 - lost)


def _bound_on_a_grid(covariance: Covariance, extent: tuple[float, ...], modes: int) -> float:
    """Return the bound that the covariance's discrete spectrum gives.

    A sum of leading eigenvalues is convex in the covariance, so the modes hold no more on the box
    than on a grid of n points in it. That grid's matrix is part of a circulant one of size N. An
    orthonormal set of vectors on the grid puts a weight of at most n / N on each Fourier mode, so
    it holds at most the share of the circulant's largest `modes` N / n eigenvalues.
    """
    spans = np.divide(extent, covariance.lengths)
    counts = np.ones(len(extent), int)
    while counts.prod() < _POINTS_PER_MODE * modes:
        coarsest = np.argmax(spans / counts)
        counts[coarsest] = math.ceil(1.1 * counts[coarsest])
    lags = [
        np.fft.ifftshift(np.arange(1 - count, count)) * side / count
        for count, side in zip(counts, extent, strict=True)
    ]
    table = covariance(np.stack(np.meshgrid(*lags, indexing="ij"), axis=-1))
    shares = np.sort(np.fft.fftn(table).real, axis=None) / table.size
    return float(shares[-math.ceil(modes * table.size / counts.prod()) :].sum())
