"""The intermediates that all samples share."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import refine
from pmlmc.models.darcy.solver_choice import stored_order


class Preprocessor:
    """Makes each when it is first asked for. The workflow's reads them from its cache."""

    def __init__(self, first_mesh: Callable[[], Mesh], solve_spectrum: Callable[[], Any]) -> None:
        self.first_mesh, self.solve_spectrum = first_mesh, solve_spectrum
        self.mesh = cache(self.make_mesh)

    def make_mesh(self, level: int) -> Mesh:
        return refine(self.mesh(level - 1)) if level > 1 else self.first_mesh()

    def order(self, level: int) -> Ints:
        return stored_order(self.mesh(level), level)

    @cached_property
    def spectrum(self) -> Any:
        """What the rock samples from."""
        return self.solve_spectrum()
