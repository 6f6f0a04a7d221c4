"""The Karhunen-Loève eigenproblem, and its closed-form solution for exp(-|x - y|_1)."""

from dataclasses import dataclass

import numpy as np

from pmlmc import limits
from pmlmc.arrays import Floats, Ints
from pmlmc.errors import PmlmcError
from pmlmc.field.covariance import Covariance
from pmlmc.field.karhunen_loeve.expansion import Expansion, Waves, descending_order, used_axes
from pmlmc.field.karhunen_loeve.share_bound import share_bound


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
