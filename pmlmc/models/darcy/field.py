"""From the keys under `field` to the random field that they describe."""

import math
from dataclasses import asdict

import numpy as np

from pmlmc.field.bands.spectrum import has_density
from pmlmc.field.circulant.embedding import Embedding, Footprint
from pmlmc.field.circulant.spectrum import CirculantEigenproblem
from pmlmc.field.karhunen_loeve.eigenpairs import Eigenproblem
from pmlmc.mesh.mesh import Mesh
from pmlmc.models.darcy.cell_means import CellMeanConductivity
from pmlmc.models.darcy.circulant_conductivity import CirculantConductivity
from pmlmc.models.darcy.overshoot import check_kriging
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.random_conductivity import RandomConductivity, places_of
from pmlmc.models.darcy.study import DarcyStudy
from pmlmc.models.darcy.truncated_conductivity import TruncatedConductivity
from pmlmc.problem.field import covariance_of
from pmlmc.study.document import Document

_PLANNED_MODES = 1000  # what the cost model takes `variance_kept` to need
_MOST_BOREHOLES_FOR_CELL_MEANS = 2000  # each job finds the eigenvectors of their covariance
_OUTSIDE_THE_BULK = 0.2  # the share of the area that the smaller cells fill
_LEAST_NUGGET = 1e-3  # a measurement whose error has a smaller share of the variance is exact


def with_mesh_box(study: DarcyStudy, mesh: Mesh) -> DarcyStudy:
    """Return the study with the box that circulant embedding covers, if it has `modes: all`.

    For a box or a unit shape, `mesh` is only one cell wide, so its cells are scaled to the real
    size. Where pmlmc has graded the mesh, the few large cells that fill most of it set the grid.
    """
    field = study.settings.field
    given = study.settings.mesh
    cells = study.domain.cells
    if not field.is_whole or len(field.correlation_length or ()) not in (1, mesh.dimension):
        return study
    simplices = mesh.points[mesh.cells]
    if given.gis or any(well.radius for well in study.settings.flow.wells):
        order = np.argsort(mesh.volumes, kind="stable")
        bulk = order[np.cumsum(mesh.volumes[order]) > _OUTSIDE_THE_BULK * mesh.volumes.sum()]
        simplices = simplices[bulk]
        cells = round(mesh.volumes.sum() / mesh.volumes[bulk].mean())
        study = study.model_copy(
            update={"domain": study.domain.model_copy(update={"grading": 1.0})}
        )
    elif not given.files:
        simplices = simplices / given.grid
        simplices *= (len(simplices) * math.prod(given.grid) / cells) ** (1 / mesh.dimension)
    boreholes = places_of(study.measurements, mesh)
    box = Footprint.of(covariance_of(study), mesh.points, simplices, cells, boreholes)
    return study.model_copy(update={"footprint": asdict(box)})


def eigenproblem_of(study: DarcyStudy) -> Eigenproblem | CirculantEigenproblem:
    """Return the eigenproblem of the study's field, unsolved. It is also its cache key."""
    field = study.settings.field
    covariance = covariance_of(study)
    if not field.is_whole:
        return Eigenproblem(covariance, study.domain.extent, field.mode_count, field.variance_kept)
    return CirculantEigenproblem(covariance, Footprint.from_json(study.footprint))


def cell_means_apply(study: DarcyStudy) -> bool:
    """Tell whether `auto` gives each cell a mean of the field, in place of a point's value.

    That needs the whole field and its spectrum. It does not pay for a smooth field that level 1
    resolves. Exact measurements of a smooth field would magnify the bands' small errors.
    """
    field = study.settings.field
    covariance = covariance_of(study)
    rows = study.measurements
    if not (field.is_whole and field.variance and has_density(covariance)):
        return False
    if study.settings.observations:  # the matching needs both members of a pair to share normals
        return False
    if covariance.is_smooth:
        is_exact = any(row.error**2 < _LEAST_NUGGET * field.variance for row in rows)
        embedding = Embedding(covariance, Footprint.from_json(study.footprint))
        if is_exact or embedding.first_resolved_level == 1:
            return False
    return len(rows) <= _MOST_BOREHOLES_FOR_CELL_MEANS


def conductivity_of(
    study: DarcyStudy, preprocessor: Preprocessor, cell_means: bool = False
) -> RandomConductivity:
    """Return the study's random conductivity: truncated, or in full at points or as cell means."""
    field = study.settings.field
    problem = eigenproblem_of(study)
    physics = problem.covariance, field.variance, field.mean, study.measurements
    if isinstance(problem, CirculantEigenproblem):
        kind = CellMeanConductivity if cell_means else CirculantConductivity
        return kind(preprocessor, study.domain, *physics, problem.footprint)
    return TruncatedConductivity(
        preprocessor, study.domain, *physics, field.mode_count or _PLANNED_MODES
    )


def check_covariance(document: Document, study: DarcyStudy) -> None:
    """Refuse a covariance that does not suit the mesh's dimension, or too many modes for it."""
    field = study.settings.field
    dimension = study.domain.dimension
    if len(field.correlation_length or ()) not in (1, dimension):
        raise document.error(("field", "correlation_length"), "give one, or one for each axis")
    if field.rotation and dimension == 1:
        raise document.error(("field", "rotation"), "does not apply to an interval; leave it out")
    if dimension == 3 and (field.norm or 0) > 2:
        raise document.error(("field", "norm"), "above 2 gives no covariance in 3D; use 1 to 2")
    problem = eigenproblem_of(study)
    if not isinstance(problem, Eigenproblem):
        return
    with document.blame("field", "variance_kept"):
        problem.check_share()
    if (problem.modes or 0) > problem.most_modes:
        advice = (
            f"above the limit of {problem.most_modes:,} for this covariance; give fewer, or all"
        )
        raise document.error(("field", "modes"), advice)


def check_field(document: Document, study: DarcyStudy, preprocessor: Preprocessor) -> list[str]:
    """Check the field's zones against the mesh, and its boreholes, and return any notices."""
    field = study.settings.field
    conductivity = conductivity_of(study, preprocessor)
    with document.blame("field", "mean"):
        conductivity.means(1)
    with document.blame("field", "mean_error"):
        preprocessor.mesh(1).cell_values(field.mean_error, 0.0)
    with document.blame("field", "measurements"):
        kriging = conductivity.kriging
        return check_kriging(kriging, study.measurements, preprocessor.mesh(1)) if kriging else []
