"""The expansion that a study asks for: by closed form or numerically, by count or by share."""

from dataclasses import dataclass

import numpy as np

from pmlmc import limits
from pmlmc.errors import PmlmcError
from pmlmc.field.closed_form import closed_form_expansion
from pmlmc.field.covariance import Covariance
from pmlmc.field.expansion import Expansion


@dataclass(frozen=True)
class Eigenproblem:
    """All that the eigenpairs depend on. The variance only scales them, so it is not here."""

    covariance: Covariance
    extent: tuple[float, ...]
    modes: int | None
    share: float | None = None

    @property
    def most_modes(self) -> int:
        if self.covariance.has_closed_form:
            return limits.MODES
        return limits.NUMERICAL_MODES if len(self.extent) > 1 else limits.NUMERICAL_MODES // 4

    def solve(self) -> Expansion:
        if self.share is None:
            return self._with(self.modes or 1)
        modes = 250
        while (expansion := self._with(modes)).share_kept < self.share:
            if modes == self.most_modes:
                raise PmlmcError(
                    f"field.variance_kept: the limit of {modes:,} modes keeps only "
                    f"{expansion.share_kept:.4f} of the variance; ask for less, or give "
                    "`modes: all`"
                )
            modes = min(2 * modes, self.most_modes)
        shares = np.cumsum(expansion.eigenvalues) / np.prod(self.extent)
        count = int(np.searchsorted(shares, self.share)) + 1
        if expansion.mixing is None:
            return self._with(count)
        mixing = expansion.mixing[:, :count].copy()
        return Expansion(expansion.eigenvalues[:count], expansion.axes, expansion.products, mixing)

    def _with(self, modes: int) -> Expansion:
        if self.covariance.has_closed_form:
            return closed_form_expansion(self.covariance, self.extent, modes)
        from pmlmc.field.galerkin import galerkin_expansion

        return galerkin_expansion(self.covariance, self.extent, modes)
