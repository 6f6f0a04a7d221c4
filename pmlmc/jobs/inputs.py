"""The jobs that make what all the samples of the built-in model read."""

from pmlmc.cache.keys import Keys
from pmlmc.cache.stored import CachedPreprocessor


def solve_eigenpairs(keys: Keys) -> None:
    CachedPreprocessor(keys.study).store_eigenpairs()


def make_mesh(keys: Keys, level: str) -> None:
    CachedPreprocessor(keys.study).store_mesh(int(level))
