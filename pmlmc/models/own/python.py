"""`model: {python: file.py:Class}`: loading a user's class, and calling it under a tracker.

This runs in the model's worker process, whose working folder is the study's.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from inspect import signature
from pathlib import Path
from typing import Any

import numpy as np

from pmlmc.arrays import Floats
from pmlmc.errors import suggest
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.host import Host
from pmlmc.models.own.tracker import Tracker


class PythonHost(Host):
    """The `Host` of a user's class, which can also say what the class depends on."""

    def __init__(self, **recipe: Any) -> None:
        """Import the class and construct it, by a recipe whose keys `Tracker` describes."""
        self._tracker = Tracker(recipe)
        with self._tracker.watching():
            kind = _class_in(Path(recipe["file"]).resolve(), recipe["name"])
            _check_options(kind, recipe["options"])
            super().__init__(kind(**recipe["options"]))

    def answer(self, request: str, arguments: tuple[Any, ...]) -> Any:
        if request == "dependencies":  # what the tracker itself reads is not the model's
            return self._tracker.hashes(*arguments), self._tracker.variables()
        with self._tracker.watching():
            return super().answer(request, arguments)

    def trial(self) -> Floats:
        """Return the model's outputs for one fixed input on level 1."""
        normals = np.sin(np.arange(1, self.level(1)[0] + 1))
        return self._evaluate(1, normals[None])[0]


def _class_in(path: Path, name: str) -> Any:
    """Import a file as a module, and return its class `name`."""
    sys.path.insert(0, str(path.parent))
    title = f"{path.stem}_" if path.stem in sys.modules else path.stem
    spec = spec_from_file_location(title, path)
    assert spec and spec.loader
    module = module_from_spec(spec)
    sys.modules[title] = module
    spec.loader.exec_module(module)
    found = getattr(module, name, None)
    if not callable(found):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        advice = suggest(name, classes, "classes") if classes else "it defines none"
        raise ModelError(f"file {path.name} has no class '{name}'; {advice}")
    return found


def _check_options(kind: Any, options: dict[str, Any]) -> None:
    """Raise a clear error if the class does not take these options."""
    try:
        takes = signature(kind)
    except ValueError:  # a compiled class may have no signature
        return
    try:
        takes.bind(**options)
    except TypeError as error:
        names = takes.parameters
        unknown = [key for key in options if key not in names]
        if unknown and names and "**" not in str(takes):
            advice = suggest(unknown[0], names, "options")
            raise ModelError(f"takes no option '{unknown[0]}'; {advice}") from None
        raise ModelError(f"does not take these `options`: {error}") from None
