"""Finding the files that a Python model is made of, from within its process."""

import ast
import os
import sys
import time
from collections.abc import Iterator
from importlib.machinery import SourceFileLoader
from pathlib import Path
from types import CodeType
from typing import Any

from pmlmc.models.own.faults import Fault
from pmlmc.models.own.sources import hash_of, hash_of_file, is_users

_SYSTEM = "/dev", "/etc", "/lib", "/proc", "/run", "/sys", "/usr", "/System", "/Library", sys.prefix


class Tracker:
    """Hears of each of the user's modules that is imported, and each file that is opened.

    `known` are the files in the samples' key, once there is one.
    """

    def __init__(self, model_folder: Path, known: list[str] | None) -> None:
        self._study_folder, self._model_folder, self._began = Path.cwd(), model_folder, time.time()
        self._known = None if known is None else {Path(name).resolve() for name in known}
        self._modules: dict[Path, str] = {}
        self._read, self._written = set[Path](), set[Path]()
        from_cache = SourceFileLoader.get_code

        def get_code(loader: SourceFileLoader, name: str) -> CodeType | None:
            path = Path(loader.path).resolve()
            return self._compile(path) if is_users(path) else from_cache(loader, name)

        SourceFileLoader.get_code = get_code  # type: ignore[method-assign, assignment]
        sys.addaudithook(self._hear)

    def hashes(self) -> dict[str, str]:
        """By the path from the study. It includes what functions will import when they run."""
        data = set(filter(self._is_data, self._read - self._written))
        waiting, modules = list(self._modules), set(self._modules)
        while waiting:
            found = set(_imported_by(waiting.pop())) - modules
            waiting += found
            modules |= found
        hashes = {path: hash_of_file(path) for path in data | modules} | self._modules
        return {os.path.relpath(path, self._study_folder): hashes[path] for path in sorted(hashes)}

    def _compile(self, path: Path) -> CodeType:
        """Always from the source: cached bytecode misses an edit within the same second."""
        if self._known is not None and path not in self._known:
            raise Fault(f"imports {path} by a computed name or path; list it under `files`")
        self._modules[path] = hash_of(source := path.read_bytes())
        return compile(source, str(path), "exec", dont_inherit=True)

    def _hear(self, event: str, details: tuple[Any, ...]) -> None:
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
        if self._known is None or path in self._written or not self._is_data(path):
            return
        if path.resolve() not in self._known and path.stat().st_mtime < self._began:
            print(
                f"Warning: the model reads {path} as it samples. List it under `files`, or an edit "
                "to it will not rerun the samples.",
                file=sys.stderr,
            )

    def _is_data(self, path: Path) -> bool:
        """As opposed to the system's files, and libraries' caches and settings."""
        folders = self._study_folder, self._model_folder
        own = next((each for each in folders if path.is_relative_to(each)), None)
        if not own and any(map(path.is_relative_to, _SYSTEM)):
            return False
        below = path.relative_to(os.path.commonpath([path, own or self._study_folder]))
        is_hidden = any(part.startswith((".", "__")) for part in below.parts)
        is_metadata = path.parent.suffix in (".dist-info", ".egg-info")
        return not (is_hidden or is_metadata) and is_users(path) and path.is_file()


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
