"""`model: {python: file.py:Class}`: loading the class, and noting the files that it is made of.

This runs in the model's own process, whose working folder is the study's.
"""

import ast
import os
import sys
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from importlib.util import module_from_spec, spec_from_file_location
from inspect import signature
from pathlib import Path
from types import CodeType
from typing import Any

from pmlmc.errors import suggest
from pmlmc.models.own.faults import Fault
from pmlmc.models.own.host import Host
from pmlmc.models.own.sources import hash_of, hash_of_file, is_users


def host_of(file: str, name: str, options: dict[str, Any], known: list[str] | None = None) -> Host:
    """`known` are the files in the samples' key, once there is one."""
    path = Path(file).resolve()
    return _PythonHost(_Files(path.parent, known), path, name, options)


class _PythonHost(Host):
    def __init__(self, files: "_Files", path: Path, name: str, options: dict[str, Any]) -> None:
        self.files = files.hashes
        super().__init__(_build(_class_in(path, name), options))


def _class_in(path: Path, name: str) -> Any:
    sys.path.insert(0, str(path.parent))
    spec = spec_from_file_location(path.stem + "_" * (path.stem in sys.modules), path)
    assert spec and spec.loader
    sys.modules[spec.name] = module = module_from_spec(spec)
    spec.loader.exec_module(module)
    if not callable(found := getattr(module, name, None)):
        classes = [key for key, value in vars(module).items() if isinstance(value, type)]
        mend = suggest(name, classes, "classes") if classes else "it defines none"
        raise Fault(f"file {path.name} has no class '{name}'; {mend}")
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
            mend = suggest(unknown[0], takes.parameters, "options")
            raise Fault(f"takes no option '{unknown[0]}'; {mend}") from None
        raise Fault(f"does not take these `options`: {error}") from None
    return kind(**options)


class _Files:
    """Hears of each of the user's modules that is imported, and each file that is opened."""

    def __init__(self, folder: Path, known: list[str] | None) -> None:
        self._folders = folder, Path.cwd()
        self._known = None if known is None else {Path(name).resolve() for name in known}
        self._modules: dict[Path, str] = {}
        self._read, self._written = set[Path](), set[Path]()
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            return self._compile(path) if is_users(path) else from_cache(loader, name)

        SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
        if known is None:
            sys.addaudithook(self._hear)

    def hashes(self) -> dict[str, str]:
        """By the path from the study. It includes what functions will import when they run."""
        loaded = (
            getattr(module, "__dict__", {}).get("__file__") for module in [*sys.modules.values()]
        )
        compiled = {Path(file).resolve() for file in loaded if str(file).endswith(".so")}
        files = {*filter(self._is_data, self._read - self._written), *filter(is_users, compiled)}
        waiting, seen = list(self._modules), set(self._modules)
        while waiting:
            found = set(_imported_by(waiting.pop())) - seen
            waiting += found
            seen |= found
        hashes = {path: hash_of_file(path) for path in files | seen} | self._modules
        return {os.path.relpath(path, self._folders[1]): hashes[path] for path in sorted(hashes)}

    def _compile(self, path: Path) -> CodeType:
        """Always from the source: cached bytecode misses an edit within the same second."""
        if self._known is not None and path not in self._known:
            raise Fault(f"imports {path} by a computed name or path; list it under `files`")
        self._modules[path] = hash_of(source := path.read_bytes())
        return compile(source, str(path), "exec", dont_inherit=True)

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(details[0], str | os.PathLike):
            is_written = details[2] & (os.O_WRONLY | os.O_RDWR)
            (self._written if is_written else self._read).add(Path(details[0]).absolute())

    def _is_data(self, path: Path) -> bool:
        """Beside the model or the study, and not some library's cache or settings."""
        path = Path(os.path.normpath(path))
        within = [path.relative_to(each) for each in self._folders if path.is_relative_to(each)]
        is_plain = any(not any(p.startswith((".", "__")) for p in each.parts) for each in within)
        return is_plain and path.is_file() and is_users(path)


def _imported_by(path: Path) -> Iterator[Path]:
    """The user's modules that any import statement in this file could load."""
    try:
        nodes = list(ast.walk(ast.parse(path.read_bytes())))
    except (SyntaxError, ValueError):  # it will be reported if it is ever imported
        return
    anywhere = [Path(folder) for folder in sys.path if is_users(Path(folder))]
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
                        file.resolve() for file in files if file.is_file() and is_users(file)
                    )
