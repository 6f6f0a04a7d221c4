"""The case that a study describes, and its estimates."""

from pmlmc.estimators.estimate import Estimate, run, summarise
from pmlmc.loading.case import Case
from pmlmc.loading.darcy import DarcyCase
from pmlmc.loading.own import OwnCase
from pmlmc.models.darcy.store import Store
from pmlmc.sampling.source import Source
from pmlmc.study.requests import EstimateSettings
from pmlmc.study.study import Study


def case_of(study: Study, store: Store | None = None) -> Case:
    """Without a store, the built-in model makes its meshes and eigenpairs on the spot."""
    return OwnCase(study) if study.own else DarcyCase(study, store)


def estimate_from(source: Source, case: Case, goal: EstimateSettings) -> Estimate:
    """The source must be of `case.ensemble(case.view(goal))`."""
    try:
        outcome = run(source, case.quantity(goal), case.request(goal))
        return summarise(outcome, tuple(case.foreseeable(goal)))
    finally:
        if isinstance(case, OwnCase):
            case.model.process.close()
