"""The model of Darcy flow on all levels of a mesh hierarchy."""

from collections.abc import Iterable
from functools import cache, cached_property

from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.field.signatures import Sampler
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import ELEMENTS, Element
from pmlmc.models.darcy.keys.flow import FlowSettings
from pmlmc.models.darcy.preprocessor import Preprocessor
from pmlmc.models.darcy.random_conductivity import RandomConductivity
from pmlmc.models.darcy.scalars import scalar_names
from pmlmc.models.darcy.solver_choice import SolveCosts, anisotropy_contrast
from pmlmc.models.darcy.uncertain_mean import UncertainMean
from pmlmc.sampling.model import LevelFacts, Model, Solver
from pmlmc.sampling.series import Series
from pmlmc.solvers.cholesky.ordering import nested_dissection
from pmlmc.study.domain import Domain

_PYTHON_MEGABYTES = 600
_CALL_SECONDS = 0.5e-6  # for each sample, however small
_PROJECTION_SETUP_SECONDS = 10e-6  # for each cell


class Darcy(Model):
    """Steady flow with a random conductivity, solved by finite elements.

    `mesh(level)` and `system(level)` return a level's mesh and its `Discretisation`, each built
    once.
    """

    has_linear_projection = True

    def __init__(
        self,
        preprocessor: Preprocessor,
        domain: Domain,
        conductivity: RandomConductivity,
        flow: FlowSettings,
        mean_error: float | dict[str, float] = 0.0,
    ) -> None:
        self.preprocessor = preprocessor
        self.domain = domain
        self.conductivity = conductivity
        self.flow = flow
        self._mean_error = mean_error
        self.uncertain_mean = UncertainMean(conductivity, mean_error)
        self.mesh = preprocessor.mesh
        self._element = ELEMENTS[flow.element]
        self.costs = SolveCosts(domain, self._element.is_conforming)
        self.first_resolved_level = conductivity.first_resolved_level
        self.fastest_rate = conductivity.fastest_rate
        self.system = cache(lambda level: Discretisation(self._element(self.mesh(level)), flow))

    def with_flow(self, flow: FlowSettings) -> "Darcy":
        """Return the model of another flow through the same samples of k."""
        return type(self)(self.preprocessor, self.domain, self.conductivity, flow, self._mean_error)

    def element(self, level: int) -> Element:
        """Return a level's finite element space."""
        return self.system(level).element

    def order(self, level: int) -> Ints:
        """Return a fill-reducing elimination order of all the unknowns on a level.

        It suits any choice of fixed ones, and is the stored order of the nodes where that applies.
        """
        element = self.element(level)
        stored = self.preprocessor.order(level)
        return stored if element.is_conforming and len(stored) else nested_dissection(element.graph)

    @cached_property
    def scalars(self) -> list[str]:
        """Return the names of the scalars that follow the pressures in a state."""
        return scalar_names(self.system(1))

    def inputs(self, level: int) -> int:
        return self.uncertain_mean.inputs + self.conductivity.inputs(level)

    def leading_inputs(self, level: int) -> int:
        most = self.conductivity.sobol_inputs(level)
        return most if self.conductivity.inputs(level) > most else self.inputs(level)

    def conductivity_sampler(self, levels: list[int]) -> Sampler:
        """Return a function that maps rows of normals to a batch of k on the cells of each level.

        Its next call overwrites the batches.
        """
        return self.uncertain_mean.applied_to(self.conductivity.sampler(levels), levels)

    def seconds(self, series: Series) -> float:
        """Return the modelled CPU time of one sample of the series.

        The constants are fitted to one core of a recent server. Only their ratios steer the
        estimators.
        """
        domain = self.domain
        conforming = self._element.is_conforming
        solves = sum(map(self.costs.seconds, series.solved()))
        values = domain.nodes_on(series.level) if conforming else 3 * domain.cells_on(series.level)
        passes = 3 if series.coupled else 1
        if series.projection:
            passes += 4
        sums = 1e-9 * values * domain.dimension * passes
        field = self.conductivity.seconds(series.solved(), series.stream)
        return field + solves + sums + self.uncertain_mean.seconds(series.solved())

    def extra_seconds(self, series: Series) -> float:
        """Return the time of a sample's call, of a graded field, and of multigrid's extra steps."""
        steps = sum(self.costs.extra_seconds(level, self._contrast) for level in series.solved())
        return _CALL_SECONDS + steps + self.conductivity.extra_seconds(series.level)

    @cached_property
    def _contrast(self) -> float:
        return anisotropy_contrast(Discretisation(self._element(self.mesh(1)), self.flow))

    def setup_seconds(self, series: Series) -> float:
        """Return the time of refining, assembling, ordering and kriging for the series."""
        solving = self.costs.setup_seconds(series.level)
        if series.projection:
            solving += _PROJECTION_SETUP_SECONDS * self.domain.cells_on(series.level)
        return solving + self.conductivity.setup_seconds(series.solved())

    def megabytes(self, level: int) -> int:
        solving = self.costs.megabytes(level)
        return round(_PYTHON_MEGABYTES + self.conductivity.megabytes(level) + solving)

    def entries(self, level: int) -> int:
        return len(self.element(level).carrier.points) + len(self.scalars)

    def pairs(self, level: int) -> Ints:
        return self.element(level).carrier.edges

    def prolongation(self, level: int) -> Sparse:
        pressures = self.element(level - 1).prolongation(self.element(level))
        return sparse.block_diag([pressures, sparse.eye_array(len(self.scalars))], format="csr")

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.darcy.solver import SeriesSolver  # planning does without Numba

        sampler = self.conductivity_sampler(series.solved())
        return SeriesSolver(sampler, self.inputs(series.level), self.system, self.order, series)

    def describe(self, level: int) -> LevelFacts:
        mesh = self.mesh(level)
        return LevelFacts(len(mesh.points), len(mesh.cells), self.conductivity.share_kept(level))

    def warnings(self, base: int) -> Iterable[str]:
        return self.conductivity.warnings(base)
