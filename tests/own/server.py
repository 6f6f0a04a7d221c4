"""A stand-in for a UM-Bridge server, on loopback only. UM-Bridge's own takes every address."""

import json
import runpy
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np


class Server:
    """Serves the class `Model` of a file. It can be killed, and started again on its port."""

    def __init__(self, file):
        self._file, self._process = file, None
        with socket.create_server(("127.0.0.1", 0)) as spare:
            self._port = spare.getsockname()[1]
        self.url = f"http://127.0.0.1:{self._port}"

    def start(self):
        command = sys.executable, "-P", __file__, self._file, str(self._port)
        self._process = subprocess.Popen(command, stderr=subprocess.DEVNULL)
        while self._process.poll() is None:
            with socket.socket() as probe:
                if not probe.connect_ex(("127.0.0.1", self._port)):
                    return self
            time.sleep(0.05)
        raise RuntimeError("the server did not start")

    def kill(self, *_):
        self._process.kill()
        self._process.wait()

    __enter__, __exit__ = start, kill

    def settings(self, levels=7, **more):
        listed = [{"config": {"level": n}, "cost": 1e-3 * 2**n} for n in range(1, levels + 1)]
        return {"umbridge": self.url, "levels": listed} | more


def answer(model, path, body):
    if path == "/Info":
        return {"protocolVersion": 1.0, "models": ["forward"]}
    if path == "/ModelInfo":
        return {"support": {"Evaluate": True}}
    level = body["config"]["level"]
    if path == "/InputSizes":
        return {"inputSizes": np.atleast_1d(model.inputs(level)).tolist()}
    if path == "/OutputSizes":
        return {"outputSizes": [len(model.outputs)]}
    return {"output": model.evaluate(level, np.concatenate(body["input"])[None]).tolist()}


def http_server(file, port=0, intercept=lambda path, body: None):
    """`intercept` sees each request first, and may return (status, text, *headers) to send.

    The text may be an iterator, whose parts are sent as they come.
    """
    model = runpy.run_path(str(file))["Model"]()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "null")
            status, text, *headers = intercept(self.path, body) or (
                200,
                json.dumps(answer(model, self.path, body)).replace("NaN", "nan"),  # as UM-Bridge's
            )
            with suppress(ConnectionError):  # the client may have given up
                self.send_response(status)
                for header in headers:
                    self.send_header(*header)
                self.end_headers()
                for part in [text] if isinstance(text, str) else text:
                    self.wfile.write(part.encode())

        def do_POST(self):
            self.do_GET()

        def log_message(self, *_):
            pass

    return ThreadingHTTPServer(("127.0.0.1", port), Handler)


@contextmanager
def serving(file, intercept):
    """Serve from a thread of this process, and yield the address."""
    with http_server(file, 0, intercept) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


if __name__ == "__main__":
    http_server(Path(sys.argv[1]), int(sys.argv[2])).serve_forever()
