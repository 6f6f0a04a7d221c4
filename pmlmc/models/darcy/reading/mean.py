"""The mean of ln k from the boreholes, where the study gives none."""

import numpy as np

from pmlmc.errors import PmlmcError
from pmlmc.field.boreholes.kriging import Kriging
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.random_conductivity import places_of
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.problem.field import covariance_of

_DECIMALS = 4  # the mean is part of the cache key, which must not depend on a processor's rounding


def with_estimated_mean(study: DarcyStudy, mesh: Mesh) -> DarcyStudy:
    """Return the study with the mean of ln k from its boreholes, if it has some and gives none.

    It is the generalised least squares mean, 1' K^-1 y / 1' K^-1 1, where y is the measured ln k
    and K its covariance. So a cluster of boreholes counts for little more than one of them.
    """
    field = study.settings.field
    if not study.measurements or "mean" in field.model_fields_set:
        return study
    measured = np.log([each.conductivity for each in study.measurements])
    errors = np.array([each.error for each in study.measurements])
    places = places_of(study.measurements, mesh)
    kriging = Kriging(covariance_of(study), field.variance, places, measured, errors)
    weights = kriging.solve(np.ones((1, len(measured))))[0]
    mean = round(float(weights @ measured / weights.sum()), _DECIMALS)
    if abs(mean - np.clip(mean, measured.min(), measured.max())) > max(field.variance**0.5, 0.1):
        raise PmlmcError(
            f"under this covariance the boreholes give a mean of ln k of {mean:.3g}, far outside "
            f"their own {measured.min():.3g} to {measured.max():.3g}, so it is too smooth for "
            "them; shorten the correlation length, or give `measurement_error` or `mean`"
        )
    notice = (
        f"field.mean is estimated from the boreholes as {mean}, a typical k of {np.exp(mean):.3g}. "
        "To count its uncertainty too, add `mean_error: 2`."
    )
    settings = study.settings.model_copy(update={"field": field.model_copy(update={"mean": mean})})
    return study.model_copy(update={"settings": settings, "notices": (*study.notices, notice)})
