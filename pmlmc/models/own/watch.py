"""Seeing, by Python's audit events, which files the model's process opens, lists and runs."""

import os
import shlex
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from pmlmc.models.own.sources import absolute


class Watch:
    """A watch collects paths while it is `running`. They need not exist, or be the user's."""

    def __init__(self) -> None:
        self.read = set[Path]()
        self.written = set[Path]()
        self.listed = set[Path]()
        self.places = set[Path]()  # where the programs that were started look for files
        self._is_running = False
        sys.addaudithook(self._on_event)

    @contextmanager
    def running(self) -> Iterator[None]:
        self._is_running = True
        try:
            yield
        finally:
            self._is_running = False

    def clear(self) -> None:
        for paths in self.read, self.written, self.listed, self.places:
            paths.clear()

    def _on_event(self, event: str, details: tuple[Any, ...]) -> None:
        if not self._is_running:
            return
        match event, details:
            case "open", (file, _, flags):
                only_writes = flags & (os.O_WRONLY | os.O_TRUNC | os.O_EXCL)
                (self.written if only_writes else self.read).update(_paths(file))
            case "os.rename", (_, file, *_):
                self.written.update(_paths(file))
            case ("ctypes.dlopen", (file,)) | ("import", (_, file, *_)):
                self.read.update(_paths(file))
            case "sqlite3.connect", (file,):
                self.read.update(_paths(os.fsdecode(file).removeprefix("file:").partition("?")[0]))
            case "os.listdir" | "os.scandir", (folder,):
                self.listed.update(_paths(folder))
            case "subprocess.Popen", (program, arguments, folder, _):
                self._on_start([program, *arguments], absolute(folder or "."))
            case ("os.posix_spawn" | "os.exec", (program, arguments, _)):
                self._on_start([program, *arguments], Path.cwd())
            case "os.system", (command,):
                self._on_start([command], Path.cwd())

    def _on_start(self, arguments: list[Any], folder: Path) -> None:
        """Take a program, and each word of its command, for a file that is read."""
        words = set(map(os.fsdecode, arguments))
        for command in list(words):
            with suppress(ValueError):  # it is no shell command
                words.update(shlex.shlex(command, posix=True, punctuation_chars=True))
        for word in words:
            self.read.update(_paths(folder / word.rpartition("=")[2]))
        self.read.update(_paths(shutil.which(os.fsdecode(arguments[0]))))
        self.places.update([folder, *map(absolute, os.get_exec_path())])


def _paths(file: Any) -> list[Path]:
    """Return the path that an event names, or none if it gives a file's number or nothing."""
    return [absolute(file)] if isinstance(file, str | bytes | os.PathLike) else []
