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

    def __init__(
        self,
        file: str,
        name: str,
        options: dict[str, Any],
        study: str,
        known: list[str] | None = None,
        variables: dict[str, str] | None = None,
    ) -> None:
        """Import the class `name` from `file`, and construct it with `options`.

        `study` is the name of the study's file. Once the samples have a key, `known` lists the
        files in it, and `variables` has the hash of each environment variable in it.
        """
        path = Path(file).resolve()
        self._tracker = Tracker(path, name, options, study, known, variables or {})
        self.files = self._tracker.hashes
        self.variables = self._tracker.variables
        with self._tracker.watching():
            super().__init__(_build(_class_in(path, name), options))

    def answer(self, request: str, arguments: tuple[Any, ...]) -> Any:
        if request in ("files", "variables"):
            return super().answer(request, arguments)
        with self._tracker.watching():
            return super().answer(request, arguments)

    def trial(self) -> Floats:
        """Return the model's outputs for one fixed input on level 1."""
        normals = np.sin(np.arange(1, self.level(1)[0] + 1))
        return self._evaluate(1, normals[None])[0]


def _class_in(path: Path, name: str) -> Any:
    """Import a file as a module, and return its class `name`."""
    sys.path.insert(0, str(path.parent))
    spec = spec_from_file_location(path.stem + "_" * (path.stem in sys.modules), path)
    assert spec and spec.loader
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    found = getattr(module, name, None)
    if not callable(found):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        advice = suggest(name, classes, "classes") if classes else "it defines none"
        raise ModelError(f"file {path.name} has no class '{name}'; {advice}")
    return found


def _build(kind: Any, options: dict[str, Any]) -> Any:
    """Return kind(**options), with a clear error if the class does not take those options."""
    try:
        (takes := signature(kind)).bind(**options)
    except ValueError:  # a compiled class may have no signature
        pass
    except TypeError as error:
        unknown = [key for key in options if key not in takes.parameters]
        if (
            unknown
            and takes.parameters
            and not any("**" in str(p) for p in takes.parameters.values())
        ):
            advice = suggest(unknown[0], takes.parameters, "options")
            raise ModelError(f"takes no option '{unknown[0]}'; {advice}") from None
        raise ModelError(f"does not take these `options`: {error}") from None
    return kind(**options)
