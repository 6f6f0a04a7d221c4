"""What all samples of a whole field share, and all that it depends on."""

from dataclasses import dataclass

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.field.covariance import Covariance
from pmlmc.field.expansion import Expansion
from pmlmc.field.whole.embedding import Embedding
from pmlmc.field.whole.footprint import Footprint
from pmlmc.field.whole.torus import wavenumbers

_LEADING = 1000
_WAVES = 2**16  # at least, so that little is folded into the leading ones


@dataclass(frozen=True)
class WholeSpectrum:
    long: Expansion | None
    eigenvalues: Floats  # the leading ones: a mode's or a wave's variance, summed over the box


@dataclass(frozen=True)
class WholeProblem:
    covariance: Covariance
    footprint: Footprint

    def solve(self) -> WholeSpectrum:
        from pmlmc.field.whole.long_modes import long_modes  # planning does without SciPy

        embedding = Embedding(self.covariance, self.footprint)
        long = long_modes(embedding.split) if embedding.split.modes else None
        eigenvalues = [long.eigenvalues] if long else []
        if embedding.split.has_short_part:
            torus = embedding.first
            while torus.size < _WAVES:
                torus = torus.refined(1)
            every = np.ix_(*(abs(wavenumbers(points)) for points in torus.points))
            eigenvalues.append(
                torus.variances(embedding.split)[every].ravel() * embedding.box.prod()
            )
        return WholeSpectrum(long, np.sort(np.concatenate(eigenvalues))[::-1][:_LEADING].copy())
