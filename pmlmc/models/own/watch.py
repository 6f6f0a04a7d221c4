"""Seeing, by Python's audit events, which files the model's process opens, lists and runs."""

import inspect
import os
import shlex
import shutil
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from enum import Enum, auto
from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path
from typing import Any

from pmlmc.models.own.imports import module_loaded_by
from pmlmc.models.own.sources import absolute

# The compiled parts of these write no file that Python has not opened for them.
_OPEN_PACKAGES = {"numpy", "scipy", "pandas", "pydantic_core", "yaml", *sys.stdlib_module_names}
_INQUIRIES = "uname", "/sbin/ldconfig"  # programs that libraries run as they are imported
_PATH = str, bytes, os.PathLike


class Access(Enum):
    """An access is what the model is about to do with a file."""

    READ = auto()
    PASS = auto()  # to a program, which may read it or write it
    WRITE = auto()
    REPLACE = auto()


class Watch:
    """A watch collects paths while it `is_running`. They need not exist, or be the user's.

    It calls `before` with each file that the model is about to use. At any time, it makes Python
    load the user's modules from their source, and first calls `before_import` with each one's path.
    """

    def __init__(
        self, before: Callable[[Path, Access], None], before_import: Callable[[Path], None]
    ) -> None:
        self.read = set[Path]()
        self.listed = set[Path]()
        self.places = set[Path]()  # where the programs that were started look for files
        self.has_run_programs = False
        self._has_loaded_library = False
        self._before = before
        self._before_import = before_import
        self.is_running = False
        self._reporting = threading.RLock()
        self._reporter: int | None = None
        sys.addaudithook(self._on_event)

    def clear(self) -> None:
        """Forget the paths that have been collected."""
        for paths in self.read, self.listed, self.places:
            paths.clear()

    def could_miss_writes(self) -> bool:
        """Tell whether the model has run other processes, or compiled code that may write files."""
        if self.has_run_programs or self._has_loaded_library:
            return True
        for name, module in list(sys.modules.items()):
            if name.startswith("multiprocessing.popen"):
                return True
            file = str(getattr(module, "__dict__", {}).get("__file__"))
            is_open = not _OPEN_PACKAGES.isdisjoint([name.partition(".")[0], *Path(file).parts])
            if file.endswith(tuple(EXTENSION_SUFFIXES)) and not is_open:
                return True
        return False

    def _report(self, file: Any, access: Access) -> None:
        """Take note of the file that an event names, unless it gives only a number or nothing."""
        if not isinstance(file, _PATH):
            return
        path = absolute(file)
        if access in (Access.READ, Access.PASS):
            self.read.add(path)
        with self._reporting:
            self._reporter = threading.get_ident()  # what `before` opens is not the model's
            try:
                self._before(path, access)
            finally:
                self._reporter = None

    def _on_event(self, event: str, details: tuple[Any, ...]) -> None:
        if event == "open":
            opener = getattr(inspect.currentframe(), "f_back", None)
            module = module_loaded_by(opener, details[0])
            if module:
                self._on_import(module, details[0])
                return
        if not self.is_running or self._reporter == threading.get_ident():
            return
        match event, details:
            case "open", (file, _, flags):
                self._on_open(file, flags)
            case "os.rename", (_, file, *_):
                self._report(file, Access.REPLACE)
            case "ctypes.dlopen", (file,) if file:
                self._has_loaded_library = True
                self._report(file, Access.READ)
            case "import", (_, file, *_):
                self._report(file, Access.READ)
            case "sqlite3.connect", (file,):
                self._has_loaded_library = True  # its writes raise no event
                path = absolute(os.fsdecode(file).removeprefix("file:").partition("?")[0])
                self._report(path, Access.READ if path.exists() else Access.REPLACE)
            case "os.fork", ():
                self.has_run_programs = True
            case "os.listdir" | "os.scandir", (folder,) if isinstance(folder, _PATH):
                self.listed.add(absolute(folder))
            case "subprocess.Popen", (program, arguments, folder, _):
                self._on_start([program, *arguments], absolute(folder or "."))
            case ("os.posix_spawn" | "os.exec", (program, arguments, _)):
                self._on_start([program, *arguments], Path.cwd())
            case "os.system", (command,):
                self._on_start([command], Path.cwd())

    def _on_import(self, module: Path, file: str) -> None:
        """Hide a module's cached bytecode, which misses an edit made within the same second."""
        if file.endswith(".pyc"):
            raise OSError("pmlmc compiles a model's modules afresh")  # so Python opens the source
        self._before_import(module)

    def _on_open(self, file: Any, flags: int) -> None:
        if flags & os.O_TRUNC:
            self._report(file, Access.REPLACE)
            return
        if not flags & (os.O_WRONLY | os.O_EXCL):
            self._report(file, Access.READ)
        if flags & (os.O_WRONLY | os.O_RDWR | os.O_EXCL):
            self._report(file, Access.WRITE)

    def _on_start(self, arguments: list[Any], folder: Path) -> None:
        """Take a program, and each word of its command, for a file that is read."""
        program = os.fsdecode(arguments[0])
        if program not in _INQUIRIES:
            self.has_run_programs = True
        words = set(map(os.fsdecode, arguments))
        for command in list(words):
            with suppress(ValueError):  # it is no shell command
                words.update(shlex.shlex(command, posix=True, punctuation_chars=True))
        for word in words:
            self._report(folder / word.rpartition("=")[2], Access.PASS)
        self._report(shutil.which(program), Access.PASS)
        self.places.update([folder, *map(absolute, os.get_exec_path())])
