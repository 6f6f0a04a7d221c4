"""`model: {python: file.py:Class}`: loading a user's class.

This runs in the model's own process, whose working folder is the study's.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from inspect import signature
from pathlib import Path
from typing import Any

from pmlmc.errors import suggest
from pmlmc.models.own.faults import Fault
from pmlmc.models.own.host import Host
from pmlmc.models.own.tracking import Tracker


class PythonHost(Host):
    def __init__(
        self, file: str, name: str, options: dict[str, Any], known: list[str] | None = None
    ) -> None:
        """`known` are the files in the samples' key, once there is one."""
        path = Path(file).resolve()
        self.files = Tracker(path.parent, known).hashes
        super().__init__(_build(_class_in(path, name), options))


def _class_in(path: Path, name: str) -> Any:
    sys.path.insert(0, str(path.parent))
    spec = spec_from_file_location(path.stem + "_" * (path.stem in sys.modules), path)
    assert spec and spec.loader
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(found := getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        advice = suggest(name, classes, "classes") if classes else "it defines none"
        raise Fault(f"file {path.name} has no class '{name}'; {advice}")
    return found


def _build(kind: Any, options: dict[str, Any]) -> Any:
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
            raise Fault(f"takes no option '{unknown[0]}'; {advice}") from None
        raise Fault(f"does not take these `options`: {error}") from None
    return kind(**options)
