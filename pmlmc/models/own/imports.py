"""Finding the user's modules that a model may import, and recognising Python as it loads one."""

import ast
import sys
from collections.abc import Iterator
from contextlib import suppress
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source, find_spec
from pathlib import Path
from types import FrameType

from pmlmc.models.own.sources import is_user_file

_READS_FOR_A_LOADER = SourceFileLoader.get_data.__code__


def module_loaded_by(opener: FrameType | None, file: object) -> Path | None:
    """Return the user's module that Python is loading from `file`, its source or cached bytecode.

    `opener` is the frame that opens the file. Return None if that is not Python's loader of source
    files, which serves every import, whether by name, by path or through an editable install.
    """
    if opener is None or opener.f_code is not _READS_FOR_A_LOADER:
        return None
    loader = opener.f_locals["self"]
    if not isinstance(loader, SourceFileLoader):
        return None
    source = str(loader.path)
    if file in (source, cache_from_source(source)) and is_user_file(Path(source)):
        return Path(source).resolve()
    return None


def imported_by(path: Path, folder: Path) -> Iterator[Path]:
    """Yield the user's modules that any import statement in this file could load.

    `folder` is searched as well as the places where Python would look.
    """
    folders = [folder, *filter(is_user_file, map(Path, sys.path))]
    for node in ast.walk(parsed(path)):
        if not isinstance(node, ast.Import | ast.ImportFrom):
            continue
        dots = getattr(node, "level", 0)
        package = getattr(node, "module", None) or ""
        for alias in node.names:
            parts = f"{package}.{alias.name}".strip(".").split(".")
            roots = path.parents[dots - 1 : dots] if dots else [*folders, *_installed_in(parts[0])]
            for stem in roots:
                for part in parts:
                    stem /= part
                    files = stem.with_name(f"{part}.py"), stem / "__init__.py"
                    yield from (f.resolve() for f in files if f.is_file() and is_user_file(f))


def _installed_in(module: str) -> list[Path]:
    """Return the folder that holds a top-level module or package, if Python can find it."""
    with suppress(ValueError):  # it was made without a file
        spec = find_spec(module)
        if spec and spec.origin and spec.has_location:
            folder = Path(spec.origin).parent
            return [folder.parent if spec.submodule_search_locations else folder]
    return []


def parsed(path: Path) -> ast.AST:
    """Return a Python file's syntax tree, which is empty if the file is not valid."""
    with suppress(SyntaxError, ValueError):  # it will be reported if it is ever imported
        return ast.parse(path.read_bytes())
    return ast.Module([], [])
