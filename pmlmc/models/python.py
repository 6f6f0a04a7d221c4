"""`model: {python: file.py:Class}`: loading a user's class, and finding the files that it uses.

This runs in the model's worker process, whose working folder is the study's.
"""

import ast
import os
import sys
import time
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from inspect import signature
from pathlib import Path
from types import CodeType
from typing import Any

from pmlmc.errors import suggest
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.host import Host
from pmlmc.models.own.sources import hash_of, hash_of_file, is_user_file

_SYSTEM = "/dev", "/etc", "/lib", "/proc", "/run", "/sys", "/usr", "/System", "/Library", sys.prefix


class PythonHost(Host):
    """The `Host` of a user's class. Its request `files` returns the hashes of the model's files."""

    def __init__(
        self, file: str, name: str, options: dict[str, Any], known: list[str] | None = None
    ) -> None:
        """Import the class `name` from `file`, and construct it with `options`.

        `known` lists the files in the samples' key, once there is one.
        """
        path = Path(file).resolve()
        self.files = FileTracker(path.parent, known).hashes
        super().__init__(_build(_class_in(path, name), options))


def _class_in(path: Path, name: str) -> Any:
    """Import a file as a module, and return its class `name`."""
    sys.path.insert(0, str(path.parent))
    spec = spec_from_file_location(path.stem + "_" * (path.stem in sys.modules), path)
    assert spec and spec.loader
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(found := getattr(module, name, None)):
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


class FileTracker:
    """Records the user's modules that this process imports, and the files that it opens.

    `known` lists the files in the samples' key, once there is one. Importing any other module of
    the user's is then an error, and reading any other data file gives a warning.
    """

    def __init__(self, model_folder: Path, known: list[str] | None) -> None:
        self._study_folder, self._model_folder, self._began = Path.cwd(), model_folder, time.time()
        self._known = None if known is None else {Path(name).resolve() for name in known}
        self._modules: dict[Path, str] = {}
        self._read, self._written = set[Path](), set[Path]()
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            return self._compile(path) if is_user_file(path) else from_cache(loader, name)

        SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
        sys.addaudithook(self._on_audit_event)

    def hashes(self) -> dict[str, str]:
        """Return the hash of each of the model's files, by its path from the study's folder.

        This includes modules that the model's functions will import only when they run.
        """
        data = set(filter(self._is_data, self._read - self._written))
        waiting, modules = list(self._modules), set(self._modules)
        while waiting:
            found = set(_imported_by(waiting.pop())) - modules
            waiting += found
            modules |= found
        hashes = {path: hash_of_file(path) for path in data | modules} | self._modules
        return {os.path.relpath(path, self._study_folder): hashes[path] for path in sorted(hashes)}

    def _compile(self, path: Path) -> CodeType:
        """Compile a user's module and record its hash.

        Cached bytecode is not used, since it misses an edit made within the same second.
        """
        if self._known is not None and path not in self._known:
            raise ModelError(f"imports {path} by a computed name or path; list it under `files`")
        self._modules[path] = hash_of(source := path.read_bytes())
        return compile(source, str(path), "exec", dont_inherit=True)

    def _on_audit_event(self, event: str, details: tuple[Any, ...]) -> None:
        """Record a file that Python reports as opened, or loaded as compiled code."""
        if event not in ("open", "ctypes.dlopen", "import"):
            return
        file = details[1] if event == "import" else details[0]  # compiled modules name theirs
        if not isinstance(file, str | os.PathLike):
            return
        path = Path(os.path.abspath(file))  # noqa: PTH100 (a link may be pointed elsewhere later)
        if event == "open" and details[2] & (os.O_WRONLY | os.O_RDWR):
            self._written.add(path)
        elif path not in self._read:
            self._read.add(path)
            self._warn_if_unknown(path)

    def _warn_if_unknown(self, path: Path) -> None:
        """Warn if the model reads an existing data file that the samples' key does not cover."""
        if self._known is None or path in self._written or not self._is_data(path):
            return
        if path.resolve() not in self._known and path.stat().st_mtime < self._began:
            print(
                f"Warning: the model reads {path} as it samples. List it under `files`, or an edit "
                "to it will not rerun the samples.",
                file=sys.stderr,
            )

    def _is_data(self, path: Path) -> bool:
        """Return whether a file is the user's data, and not a system file or a library's cache."""
        folders = self._study_folder, self._model_folder
        own = next((each for each in folders if path.is_relative_to(each)), None)
        if not own and any(map(path.is_relative_to, _SYSTEM)):
            return False
        below = path.relative_to(os.path.commonpath([path, own or self._study_folder]))
        is_hidden = any(part.startswith((".", "__")) for part in below.parts)
        is_metadata = path.parent.suffix in (".dist-info", ".egg-info")
        return not (is_hidden or is_metadata) and is_user_file(path) and path.is_file()


def _imported_by(path: Path) -> Iterator[Path]:
    """Yield the user's modules that any import statement in this file could load."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # it will be reported if it is ever imported
        return
    anywhere = [Path(folder) for folder in sys.path if is_user_file(Path(folder))]
    for node in nodes:
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        dots, package = getattr(node, "level", 0), getattr(node, "module", None) or ""
        for root in path.parents[dots - 1 : dots] if dots else anywhere:
            for alias in node.names:
                stem = root
                for part in filter(None, f"{package}.{alias.name}".split(".")):
                    stem /= part
                    files = stem.with_name(f"{part}.py"), stem / "__init__.py"
                    yield from (
                        file.resolve() for file in files if file.is_file() and is_user_file(file)
                    )
