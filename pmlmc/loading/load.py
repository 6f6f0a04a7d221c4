"""From a study file to a checked study, its problem, and its estimates."""

from collections.abc import Callable
from pathlib import Path

from pmlmc.estimators.estimate import Estimate, run, summarise
from pmlmc.loading import checks
from pmlmc.loading.boreholes import read_boreholes
from pmlmc.loading.budget import check_budgets
from pmlmc.loading.darcy import DarcyProblem
from pmlmc.loading.field import (
    check_covariance,
    check_field,
    check_lengths,
    eigenproblem_of,
    with_mesh_box,
)
from pmlmc.loading.first_mesh import read_domain
from pmlmc.loading.modflow import ModflowProblem
from pmlmc.loading.modflow_study import read_modflow_study
from pmlmc.loading.observations import check_observations, read_observed_heads
from pmlmc.loading.own import OwnProblem
from pmlmc.loading.own_study import read_own_study
from pmlmc.loading.problem import Problem, Recording
from pmlmc.loading.site import units_for_tables, with_site
from pmlmc.loading.statistics import require_covariance, with_estimated_mean
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.readers.measurement import MeasuredHead
from pmlmc.sampling.source import Source
from pmlmc.study.document import Document
from pmlmc.study.domain import Domain
from pmlmc.study.flow import Boundary
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.settings import Settings, parse_settings
from pmlmc.study.study import Study

_DEFAULT_LENGTH = 0.1  # of the longest side


def read_study(path: Path) -> Study:
    """Read a study file and the files that it names, check them all, and return the study."""
    document = Document(path)
    if document.data.get("model") is not None:
        study = read_own_study(document)
    elif document.data.get("modflow") is not None:
        study = read_modflow_study(document)
    else:
        return _read_darcy_study(document)
    checks.check_chunks(document, problem_of(study))
    return study


def _read_darcy_study(document: Document) -> Study:
    """Read and check a study of the built-in model, without building its finer meshes."""
    path = document.path
    settings = parse_settings(document)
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
    study = Study(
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
    preprocessor = Preprocessor(lambda: mesh, lambda: eigenproblem_of(study).solve())
    on_field = check_field(document, study, preprocessor)
    study = study.model_copy(update={"notices": (*study.notices, *on_field)})
    checks.check_element(document, settings.flow.element, domain.dimension)
    problem = DarcyProblem(study, preprocessor)
    checks.check_flow(document, problem.model)
    checks.check_quantities(document, settings, problem.model)
    if settings.observations:
        check_observations(document, study, problem.model)
    checks.check_levels(document, study)
    checks.check_chunks(document, problem)
    check_budgets(document, problem)
    return study


def _with_defaults(settings: Settings, domain: Domain) -> Settings:
    """Fill in the defaults that depend on the mesh or the flow: length, boundaries and norms."""
    field = settings.field
    flow = settings.flow
    if not field.correlation_length:
        lengths = (_DEFAULT_LENGTH * max(domain.extent),)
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


def problem_of(study: Study, preprocessor: Preprocessor | None = None) -> Problem:
    """Return a study's problem.

    The `preprocessor` supplies the built-in model's meshes and eigenpairs, as from the cache.
    Without one, they are computed when they are first needed.
    """
    if study.modflow:
        return ModflowProblem(study)
    return OwnProblem(study) if study.own else DarcyProblem(study, preprocessor)


def estimate_from(
    source_of: Callable[[Recording], Source], problem: Problem, goal: EstimateSettings
) -> Estimate:
    """Compute a goal's estimate, running to its tolerance if it has one.

    `source_of` returns the source of a recording's samples. An own model's process is closed
    afterwards.
    """
    try:
        source = source_of(problem.recording(goal))
        outcome = run(source, problem.quantity(goal), problem.request(goal))
        estimate = summarise(outcome, tuple(problem.advance_warnings(goal)))
        estimate = problem.with_extras(estimate, source, outcome.terms, goal)
        for side in problem.side_goals(goal):
            source = source_of(problem.recording(side))
            outcome = run(source, problem.quantity(side), problem.request(side))
            estimate = problem.with_side_result(estimate, outcome.terms)
        return estimate
    finally:
        if isinstance(problem, OwnProblem):
            problem.model.process.close()
