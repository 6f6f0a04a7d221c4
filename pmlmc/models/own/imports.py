"""Finding the user's modules that a model may import, and loading them from their source."""

import ast
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from importlib import machinery
from importlib.util import find_spec
from pathlib import Path
from types import CodeType

from pmlmc.models.own.sources import is_user_file


def import_from_source(note: Callable[[Path, bytes], None]) -> type[machinery.SourceFileLoader]:
    """Make later imports compile the user's modules afresh, and return the loader that does so.

    Cached bytecode would miss an edit made within the same second. `note` is given each such
    module's path and source, before it runs.
    """

    class Loader(machinery.SourceFileLoader):
        def get_code(self, name: str) -> CodeType | None:
            path = Path(self.path).resolve()
            if not is_user_file(path):
                return super().get_code(name)
            source = path.read_bytes()
            note(path, source)
            return compile(source, path, "exec", dont_inherit=True)

    hook = machinery.FileFinder.path_hook(
        (machinery.ExtensionFileLoader, machinery.EXTENSION_SUFFIXES),
        (Loader, machinery.SOURCE_SUFFIXES),
        (machinery.SourcelessFileLoader, machinery.BYTECODE_SUFFIXES),
    )
    sys.path_hooks.insert(0, hook)
    sys.path_importer_cache.clear()
    return Loader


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
