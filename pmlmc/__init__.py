"""Monte Carlo, multilevel and projected multilevel Monte Carlo for groundwater flow.

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pmlmc.errors import PmlmcError
from pmlmc.version import __version__

if TYPE_CHECKING:
    from pmlmc.api import estimate, load_study

__all__ = ["PmlmcError", "__version__", "estimate", "load_study"]


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need little of it.
    if name in __all__:
        return getattr(import_module("pmlmc.api"), name)
    raise AttributeError(f"module 'pmlmc' has no attribute '{name}'")
