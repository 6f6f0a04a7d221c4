"""The former name of `pmlmc.solvers.mixed_precision`, until `pmlmc.models` imports that."""

from pmlmc.solvers.mixed_precision import MixedPrecisionSolver as ByEights

__all__ = ["ByEights"]
