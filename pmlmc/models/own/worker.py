"""The process that a user's model runs in, as seen from inside."""

import faulthandler
import os
import signal
import sys
import traceback
from multiprocessing.connection import Connection
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from pmlmc.models.own.faults import Fault
from pmlmc.models.own.sources import users_line

# By name, since only a served model needs UM-Bridge's client.
_HOSTS = {
    "python": "pmlmc.models.python:PythonHost",
    "umbridge": "pmlmc.models.umbridge:ServedHost",
}
_LONGEST_MESSAGE = 600


def main() -> None:
    """The first message is the recipe. Each further one calls a method of the host."""
    line, stacks, folder = int(sys.argv[1]), int(sys.argv[2]), sys.argv[3]
    del sys.argv[1:]
    os.set_inheritable(line, False)
    faulthandler.enable(stacks, all_threads=False)
    faulthandler.register(signal.SIGUSR1, stacks, chain=True)
    connection, host = Connection(line), None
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
                answer = getattr(host, message[0])(*message[1])
        except Fault as fault:
            answer = fault
        except BaseException as error:  # noqa: BLE001 (a model may raise anything, or exit)
            answer = Fault(_deed(error, Path(folder)))
        connection.send(answer)


def _deed(error: BaseException, folder: Path) -> str:
    frames = [
        (each.filename, each.lineno or 0) for each in traceback.extract_tb(error.__traceback__)
    ]
    told = str(error)
    if isinstance(error, SyntaxError):
        frames, told = [*frames, (error.filename or "", error.lineno or 0)], error.msg
    place = users_line(reversed(frames), folder)
    if isinstance(error, SystemExit):
        return f"called exit({told}){place}"
    if isinstance(error, ModuleNotFoundError):
        extra = "pip install 'pmlmc[examples]'" if error.name == "skfem" else "install it"
        told += f"; {extra}, in the environment that pmlmc runs in"
    return f"raised {type(error).__name__}{place}: {told[:_LONGEST_MESSAGE]}".removesuffix(": ")
