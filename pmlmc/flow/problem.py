"""A study's random flow problem on all of its levels, each part made when first asked for."""

from functools import cache, cached_property

import numpy as np

from pmlmc.arrays import Floats, Ints
from pmlmc.field.expansion import Expansion
from pmlmc.field.kriging import Kriging
from pmlmc.flow.conditions import Conditions
from pmlmc.flow.scalars import scalar_names
from pmlmc.loading.domain import build_mesh
from pmlmc.loading.field import covariance_of, eigenproblem_of
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import refine
from pmlmc.study.study import Study


def elimination_order(mesh: Mesh) -> Ints:
    """Of all the nodes. It suits any choice of fixed nodes, and an interval needs none."""
    if mesh.dimension == 1:
        return np.zeros(0, int)
    from pmlmc.solvers.cholesky.ordering import nested_dissection

    return nested_dissection(mesh.graph)


class Problem:
    """The workflow overrides `make_mesh`, `order` and `expansion` to read them from its cache."""

    def __init__(self, study: Study) -> None:
        self.study = study
        self.mesh = cache(self.make_mesh)
        self.conditions = cache(lambda level: Conditions(self.mesh(level), study.settings.flow))

    def make_mesh(self, level: int) -> Mesh:
        return refine(self.mesh(level - 1)) if level > 1 else build_mesh(self.study)

    def order(self, level: int) -> Ints:
        return elimination_order(self.mesh(level))

    @cached_property
    def expansion(self) -> Expansion:
        return eigenproblem_of(self.study).solve()

    @cached_property
    def scalars(self) -> list[str]:
        return scalar_names(self.conditions(1))

    def entries(self, level: int) -> int:
        """The length of a state."""
        return len(self.mesh(level).points) + len(self.scalars)

    def means(self, level: int) -> Floats:
        """Of ln k on each cell, before conditioning."""
        return self.mesh(level).cell_values(self.study.settings.field.mean)

    @cached_property
    def kriging(self) -> Kriging | None:
        if not (measurements := self.study.measurements):
            return None
        mesh = self.mesh(1)
        points = np.array([mesh.frame.from_user(measurement.at) for measurement in measurements])
        means = self.means(1)[[mesh.nearest_cell(point)[0] for point in points]]
        residuals = np.log([measurement.conductivity for measurement in measurements]) - means
        errors = np.array([measurement.error for measurement in measurements])
        variance = self.study.settings.field.variance
        return Kriging(covariance_of(self.study), variance, points, residuals, errors)
