"""From the keys under `field` to the random field that they describe."""

from pmlmc.field.covariance import Covariance
from pmlmc.field.eigenpairs import Eigenproblem
from pmlmc.models.darcy.rock import CutOffRock, Rock
from pmlmc.models.darcy.store import Store
from pmlmc.study.document import Document
from pmlmc.study.field import DEFAULT_MODES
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


def rock_of(study: Study, store: Store) -> Rock:
    field = study.settings.field
    physics = covariance_of(study), field.variance, field.mean, study.measurements
    return CutOffRock(store, study.domain, *physics, field.modes or DEFAULT_MODES)


def check_field(document: Document, study: Study, store: Store) -> None:
    field, dimension = study.settings.field, study.domain.dimension
    if len(field.correlation_length or ()) not in (1, dimension):
        raise document.error(("field", "correlation_length"), "give one, or one for each axis")
    if field.rotation and dimension == 1:
        raise document.error(("field", "rotation"), "does not apply to an interval; leave it out")
    if (field.modes or 0) > (most := eigenproblem_of(study).most_modes):
        raise document.error(("field", "modes"), f"above the limit of {most:,} for this covariance")
    rock = rock_of(study, store)
    with document.blame("field", "mean"):
        rock.means(1)
    with document.blame("field", "measurements"):
        if rock.kriging:
            rock.kriging.check()
