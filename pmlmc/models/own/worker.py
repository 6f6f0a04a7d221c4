"""The main loop of the worker process, in which a user's model runs."""

import faulthandler
import os
import signal
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.sources import user_location

# Imported by name, so that a worker loads only the kind that it needs.
_HOSTS = {
    "python": "pmlmc.models.own.python:PythonHost",
    "umbridge": "pmlmc.models.own.umbridge:ServedHost",
}
_LONGEST_MESSAGE = 600


def main() -> None:
    """Answer messages from the main process until it closes the connection.

    The first message is the recipe from which the host is built. Each later one calls a method of
    that host. An error is sent back in place of the result.
    """
    line, stacks = map(int, sys.argv[1:3])  # the numbers of two open files
    folder = Path(sys.argv[3])
    del sys.argv[1:]
    os.set_inheritable(line, False)
    faulthandler.enable(stacks, all_threads=False)
    faulthandler.register(signal.SIGUSR1, stacks, chain=True)
    connection = Connection(line)
    host = None
    while True:
        try:
            message = connection.recv()
        except (EOFError, OSError):
            return
        answer: Any = None
        try:
            if host is None:
                build = resolve_name(_HOSTS[message.pop("kind")])
                os.chdir(folder)
                host = build(**message)
            else:
                answer = host.answer(*message)
        except ModelError as error:
            answer = error
        except BaseException as error:  # noqa: BLE001 (a model may raise anything, or exit)
            answer = ModelError(_describe_error(error, folder))
        connection.send(answer)


def _describe_error(error: BaseException, folder: Path) -> str:
    """Return what the model raised, and at which of the user's lines, as a `ModelError` says it."""
    frames = [(each.filename, each.lineno) for each in traceback.extract_tb(error.__traceback__)]
    told = str(error)
    if isinstance(error, SyntaxError):
        frames.append((error.filename or "", error.lineno))
        told = error.msg
    place = user_location(reversed(frames), folder)
    if isinstance(error, SystemExit):
        return f"called exit({told}){place}"
    if isinstance(error, ModuleNotFoundError):
        extra = "pip install 'pmlmc[examples]'" if error.name == "skfem" else "install it"
        told += f"; {extra}, in the environment that pmlmc runs in"
    return f"raised {type(error).__name__}{place}: {told[:_LONGEST_MESSAGE]}".removesuffix(": ")
