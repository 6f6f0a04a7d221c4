"""From a study file of the built-in model to a checked study."""

from pmlmc.models.darcy.budget import check_budgets
from pmlmc.models.darcy.field import check_covariance, check_field, eigenproblem_of, with_mesh_box
from pmlmc.models.darcy.first_mesh import read_domain
from pmlmc.models.darcy.keys.flow import Boundary
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.problem import DarcyProblem
from pmlmc.models.darcy.reading import checks
from pmlmc.models.darcy.reading.boreholes import read_boreholes
from pmlmc.models.darcy.reading.mean import with_estimated_mean
from pmlmc.models.darcy.reading.observations import check_observations, read_observed_heads
from pmlmc.models.darcy.reading.site import units_for_tables, with_site
from pmlmc.models.darcy.study import DarcySettings, DarcyStudy
from pmlmc.problem.field import DEFAULT_LENGTH, check_lengths, require_covariance
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.study.document import Document
from pmlmc.study.domain import Domain
from pmlmc.study.settings import parse_settings


def read_darcy_study(document: Document) -> DarcyStudy:
    """Read and check a study of the built-in model, without building its finer meshes."""
    path = document.path
    settings = parse_settings(document, DarcySettings)
    mesh, domain, flow, notices = read_domain(document, settings.mesh, settings.flow)
    settings = _with_defaults(settings.model_copy(update={"flow": flow}), domain)
    check_lengths(document, settings.field, max(domain.extent))
    units = units_for_tables(document, settings.units, domain.unit)
    boreholes = None
    if settings.field.measurements:
        with document.blame("field", "measurements"):
            boreholes = read_boreholes(path.parent, settings, mesh, units)
        notices += boreholes.notices
        require_covariance(document)
    heads: list[MeasuredHead] = []
    if settings.observations and settings.observations.heads:
        with document.blame("observations", "heads"):
            heads, on_heads = read_observed_heads(path.parent, settings, mesh, units, boreholes)
        notices += on_heads
    study = DarcyStudy(
        name=path.stem,
        folder=str(path.parent.absolute()),
        settings=settings,
        domain=domain,
        measurements=tuple(boreholes.rows if boreholes else ()),
        has_transmissivities=not boreholes or boreholes.holds == "transmissivity",
        heads=tuple(heads),
        notices=tuple(notices),
    )
    study = with_mesh_box(study, mesh)
    study = with_site(document, study, mesh)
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
    check_budgets(document, problem)
    return study


def _with_defaults(settings: DarcySettings, domain: Domain) -> DarcySettings:
    """Fill in the defaults that depend on the mesh or the flow: length, boundaries and norms."""
    field = settings.field
    flow = settings.flow
    if not field.correlation_length:
        lengths = (DEFAULT_LENGTH * max(domain.extent),)
        field = field.model_copy(update={"correlation_length": lengths})
    if flow.boundaries is None and not settings.mesh.file:
        sides = {"left": Boundary(pressure=1), "right": Boundary(pressure=0)}
        flow = flow.model_copy(update={"boundaries": sides})
    estimates = dict(settings.estimates)
    for name, goal in estimates.items():
        # The head at a point well has no finite H1 norm.
        if flow.point_wells and goal.quantity == "pressure" and "norm" not in goal.model_fields_set:
            estimates[name] = goal.model_copy(update={"norm": "l2"})
    return settings.model_copy(update={"field": field, "flow": flow, "estimates": estimates})
