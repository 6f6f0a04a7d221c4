"""The meshes, elimination orders and eigenpairs that all of a study's samples share."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

from pmlmc.arrays import Ints
from pmlmc.mesh.mesh import Mesh
from pmlmc.mesh.refine import refine
from pmlmc.models.darcy.solver_choice import stored_order


class Preprocessor:
    """Computes each shared input when first needed. The workflow's subclass reads the cache."""

    def __init__(self, first_mesh: Callable[[], Mesh], solve_spectrum: Callable[[], Any]) -> None:
        self.first_mesh = first_mesh
        self.solve_spectrum = solve_spectrum
        self.mesh = cache(self.make_mesh)

    def make_mesh(self, level: int) -> Mesh:
        """Return a level's mesh by refining the one below. `mesh(level)` remembers the result."""
        return refine(self.mesh(level - 1)) if level > 1 else self.first_mesh()

    def order(self, level: int) -> Ints:
        """Return the elimination order of a level's nodes, or an empty array if none is stored."""
        return stored_order(self.mesh(level), level)

    @cached_property
    def spectrum(self) -> Any:
        """Return the field's eigenpairs: an `Expansion`, or a `CirculantSpectrum` for the whole
        field.
        """
        return self.solve_spectrum()
