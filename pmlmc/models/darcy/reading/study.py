"""From a study file of the built-in model to a checked study."""

from pmlmc.models.darcy.budget import check_budgets
from pmlmc.models.darcy.field import check_covariance, check_field, eigenproblem_of, with_mesh_box
from pmlmc.models.darcy.first_mesh import read_domain, with_grading
from pmlmc.models.darcy.keys.flow import Boundary
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.problem import DarcyProblem
from pmlmc.models.darcy.reading import checks
from pmlmc.models.darcy.reading.boreholes import read_boreholes, with_estimated_mean
from pmlmc.models.darcy.reading.observations import check_observations, read_observed_heads
from pmlmc.models.darcy.reading.site import (
    check_site,
    is_plan_view,
    units_for_tables,
    with_usable_crs,
)
from pmlmc.models.darcy.reading.well_table import with_wells_written_out
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.problem.field import require_covariance, with_lengths
from pmlmc.study.document import Document
from pmlmc.study.field import FieldSettings
from pmlmc.study.settings import parse_settings


def read_darcy_study(document: Document) -> DarcyStudy:
    """Read and check a study of the built-in model, without building its finer meshes."""
    path = document.path
    document, on_wells = with_wells_written_out(document)
    settings = parse_settings(document, DarcySettings)
    mesh, domain, settings, notices = read_domain(document, settings)
    mesh, domain = with_grading(document, settings, mesh, domain)
    field = with_lengths(document, settings.field, max(domain.extent))
    settings = _with_defaults(settings, field)
    units = units_for_tables(document, settings.units, domain.unit)
    boreholes = None
    if settings.field.measurements:
        with document.blame("field", "measurements"):
            boreholes = read_boreholes(path.parent, settings, mesh, units)
        notices += boreholes.notices
        require_covariance(document)
    with document.blame("observations", "heads"):
        heads, on_heads = read_observed_heads(path.parent, settings, mesh, units, boreholes)
    notices += on_heads + on_wells
    has_transmissivities = not boreholes or boreholes.holds == "transmissivity"
    settings, on_crs = with_usable_crs(document, settings, mesh)
    notices += on_crs + check_site(document, settings, mesh, has_transmissivities)
    of_a_site = settings.units, settings.crs, settings.view, boreholes, settings.observations
    study = DarcyStudy(
        name=path.stem,
        folder=str(path.parent.absolute()),
        settings=settings,
        domain=domain,
        measurements=tuple(boreholes.rows if boreholes else ()),
        has_transmissivities=has_transmissivities,
        heads=tuple(heads),
        notices=tuple(notices),
        is_site=any(of_a_site) or bool(settings.mesh.gis) or document.has_synonyms,
        is_plan_view=is_plan_view(settings, mesh),
    )
    study = with_mesh_box(study, mesh)
    check_covariance(document, study)
    with document.blame("field", "measurements"):
        study = with_estimated_mean(study, mesh)
    preprocessor = Preprocessor(study, eigenproblem_of(study), first_mesh=mesh)
    on_field = check_field(document, study, preprocessor)
    study = study.model_copy(update={"notices": (*study.notices, *on_field)})
    checks.check_element(document, settings.flow.element, domain.dimension)
    problem = DarcyProblem(study, preprocessor=preprocessor)
    checks.check_flow(document, problem.model)
    checks.check_quantities(document, settings, problem.model)
    if settings.observations:
        check_observations(document, study, problem.model)
    checks.check_levels(document, study)
    check_budgets(problem, 1, document.error)
    return study


def _with_defaults(settings: DarcySettings, field: FieldSettings) -> DarcySettings:
    """Return the settings with this field, and the default boundaries and norms."""
    flow = settings.flow
    if flow.boundaries is None and not settings.mesh.files:
        sides = {"left": Boundary(pressure=1), "right": Boundary(pressure=0)}
        flow = flow.model_copy(update={"boundaries": sides})
    estimates = dict(settings.estimates)
    for name, goal in estimates.items():
        # The head at a point well has no finite H1 norm.
        if flow.point_wells and goal.is_map and "norm" not in goal.model_fields_set:
            estimates[name] = goal.model_copy(update={"norm": "l2"})
    return settings.model_copy(update={"field": field, "flow": flow, "estimates": estimates})
