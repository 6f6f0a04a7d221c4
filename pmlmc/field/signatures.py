"""The types of the functions that this package builds once, and that are then called on samples."""

from collections.abc import Callable

from pmlmc.arrays import Floats

ArrayMap = Callable[[Floats], Floats]
Sampler = Callable[[Floats], list[Floats]]  # from rows of normals to a batch for each set of points
