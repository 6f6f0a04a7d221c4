"""Monte Carlo, multilevel and projected multilevel Monte Carlo for groundwater flow.

The names in `__all__` are the public interface. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from pmlmc.errors import PmlmcError
from pmlmc.version import __version__

if TYPE_CHECKING:
    from pmlmc.api import estimate, load_study
    from pmlmc.fitting import fit

__all__ = ["PmlmcError", "__version__", "estimate", "fit", "load_study"]
_HOMES = {"estimate": "pmlmc.api", "fit": "pmlmc.fitting", "load_study": "pmlmc.api"}


def __getattr__(name: str) -> Any:
    # Every job imports this package, and most need little of it.
    if name in _HOMES:
        return getattr(import_module(_HOMES[name]), name)
    raise AttributeError(f"module 'pmlmc' has no attribute '{name}'")
