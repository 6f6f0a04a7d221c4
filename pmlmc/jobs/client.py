"""Stands in for a job that the server runs: `python -I -S client.py ADDRESS WORD ...`.

It imports next to nothing, so it starts in milliseconds.
"""

import marshal
import os
import signal
import socket
import sys


def main(address: str, *words: str) -> int:
    with socket.socket(socket.AF_UNIX) as server:
        try:
            server.connect(address)
            socket.send_fds(server, [b"\0"], [1, 2])
            server.sendall(marshal.dumps((os.getcwd(), dict(os.environ), words)))  # noqa: PTH109
            server.shutdown(socket.SHUT_WR)
            has_begun = server.recv(1)
        except OSError:
            has_begun = b""
        if not has_begun:
            if not os.path.exists(address):  # noqa: PTH110
                return 1  # the server removed it as the run ended, and no job may outlive that
            os.execv(sys.executable, [sys.executable, "-P", "-m", "pmlmc.jobs", *words])
        if status := server.recv(1):
            return status[0]
    print("pmlmc: job was killed, as when memory runs out; try fewer --cores", file=sys.stderr)
    return 1


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    os._exit(main(*sys.argv[1:]))
