"""The model: a rock, an element and the conditions of flow, on all levels."""

from collections.abc import Iterable
from functools import cache, cached_property

from scipy import sparse

from pmlmc.arrays import Ints, Sparse
from pmlmc.models.darcy.discretisation import Discretisation
from pmlmc.models.darcy.elements import ELEMENTS, Element
from pmlmc.models.darcy.rock import Rock
from pmlmc.models.darcy.scalars import scalar_names
from pmlmc.models.darcy.solver_choice import elimination_order, solve_megabytes, solve_seconds
from pmlmc.models.darcy.store import Store
from pmlmc.sampling.model import LevelFacts, Model, Solver
from pmlmc.sampling.series import Series
from pmlmc.study.domain import Domain
from pmlmc.study.flow import FlowSettings

_PYTHON_MEGABYTES = 600


class Darcy(Model):
    def __init__(self, store: Store, domain: Domain, rock: Rock, flow: FlowSettings) -> None:
        self.store, self.domain, self.rock, self.flow = store, domain, rock, flow
        self.mesh, self._element = store.mesh, ELEMENTS[flow.element]
        self.first_resolved_level = rock.first_resolved_level
        self.fastest_rate = rock.fastest_rate
        self.system = cache(lambda level: Discretisation(self._element(self.mesh(level)), flow))

    def element(self, level: int) -> Element:
        return self.system(level).element

    def order(self, level: int) -> Ints:
        return elimination_order(self.element(level), self.store.order(level))

    @cached_property
    def scalars(self) -> list[str]:
        return scalar_names(self.system(1))

    def inputs(self, level: int) -> int:
        return self.rock.inputs(level)

    def leading_inputs(self, level: int) -> int:
        return self.rock.leading_inputs(level)

    def seconds(self, series: Series) -> float:
        """Fitted to one core of a recent server. Only the ratios steer the estimators."""
        domain, conforming = self.domain, self._element.is_conforming
        solves = sum(solve_seconds(domain, level, conforming) for level in series.solved())
        values = domain.nodes_on(series.level) if conforming else 3 * domain.cells_on(series.level)
        passes = 1 + 2 * series.coupled + 4 * bool(series.projection)
        sums = 1e-9 * values * domain.dimension * passes
        return self.rock.seconds(series.solved(), series.stream) + solves + sums

    def megabytes(self, level: int) -> int:
        solving = solve_megabytes(self.domain, level, self._element.is_conforming)
        return round(_PYTHON_MEGABYTES + self.rock.megabytes(level) + solving)

    def entries(self, level: int) -> int:
        return len(self.element(level).carrier.points) + len(self.scalars)

    def pairs(self, level: int) -> Ints:
        return self.element(level).carrier.edges

    def prolongation(self, level: int) -> Sparse:
        pressures = self.element(level - 1).prolongation(self.element(level))
        return sparse.block_diag([pressures, sparse.eye_array(len(self.scalars))], format="csr")

    def solver(self, series: Series) -> Solver:
        from pmlmc.models.darcy.batches import SeriesSolver  # planning does without Numba

        fields = self.rock.sampler(series.solved())
        return SeriesSolver(fields, self.inputs(series.level), self.system, self.order, series)

    def describe(self, level: int) -> LevelFacts:
        mesh = self.mesh(level)
        return LevelFacts(len(mesh.points), len(mesh.cells), self.rock.share_kept(level))

    def warnings(self, base: int) -> Iterable[str]:
        return self.rock.warnings(base)
