"""From the keys under `field` to the random field that they describe."""

from pmlmc.field.covariance import Covariance
from pmlmc.field.eigenpairs import Eigenproblem
from pmlmc.study.study import Study


def covariance_of(study: Study) -> Covariance:
    field, dimension = study.settings.field, study.domain.dimension
    assert field.correlation_length and field.norm  # filled in by loading
    lengths = field.correlation_length * (dimension // len(field.correlation_length))
    norm = field.norm if dimension > 1 else 1.0
    return Covariance(
        field.covariance, lengths, norm, field.rotation % 180, field.smoothness or 0.0
    )


def eigenproblem_of(study: Study) -> Eigenproblem:
    field = study.settings.field
    return Eigenproblem(covariance_of(study), study.domain.extent, field.modes, field.variance_kept)
