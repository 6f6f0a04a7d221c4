"""A Python model behind UM-Bridge's own server, on loopback only."""

import runpy
import socket
import subprocess
import sys
import time
from functools import partial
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


def serve(file, port):
    import umbridge  # only the server's process needs these
    from aiohttp import web

    model = runpy.run_path(file)["Model"]()

    class Served(umbridge.Model):
        def get_input_sizes(self, config):
            return np.atleast_1d(model.inputs(config["level"])).tolist()

        def get_output_sizes(self, config):
            return [len(model.outputs)]

        def supports_evaluate(self):
            return True

        def __call__(self, vectors, config):
            return model.evaluate(config["level"], np.concatenate(vectors)[None]).tolist()

    web.run_app = partial(web.run_app, host="127.0.0.1", print=None)  # or it takes every address
    umbridge.serve_models([Served("forward")], port)


if __name__ == "__main__":
    serve(str(Path(sys.argv[1])), int(sys.argv[2]))
