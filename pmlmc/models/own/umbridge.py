"""`model: {umbridge: URL}`: a UM-Bridge server behind the interface of a user's Python class.

This runs in the model's worker process.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.special import ndtr

from pmlmc.arrays import Floats
from pmlmc.errors import suggest
from pmlmc.models.own.errors import ModelError
from pmlmc.models.own.host import Host
from pmlmc.models.own.process import LOAD_SECONDS, default_time_limit
from pmlmc.models.own.umbridge_client import Client

# A server may take one request at a time, and the protocol cannot tell a queued request from a hung
# one. So the default time limit leaves room for other clients, and for a cluster's worth of jobs.
_QUEUE_SECONDS = 600.0
_QUEUED_REQUESTS = 400

_FROM_NORMALS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "normal": lambda z, mean, deviation: mean + deviation * z,
    "lognormal": lambda z, mean, deviation: np.exp(mean + deviation * z),
    "uniform": lambda z, least, most: least + (most - least) * ndtr(z),
}


class ServedHost(Host):
    """The `Host` of a UM-Bridge model."""

    def __init__(self, **recipe: Any) -> None:
        super().__init__(ServedModel(**recipe))
        self.identity = self.model.identity

    def clock(self) -> float:
        """Return wall time in seconds, since the server's CPU time is unknown."""
        return time.perf_counter()


class ServedModel:
    """Presents a UM-Bridge server as a class with `inputs`, `cost` and `evaluate`."""

    def __init__(
        self,
        url: str,
        name: str | None,
        levels: list[dict[str, Any]],
        laws: list[tuple[int | None, str, float, float]],
        outputs: list[str] | None,
        wait: float = 0,
        known: dict[str, Any] | None = None,
        time_limit: float | None = None,
    ) -> None:
        """Connect to the server, and check its model against the study.

        `laws` holds (count, distribution, and its two parameters) for each run of inputs. `wait` is
        how many seconds a lost server is retried for. `known` is the identity that the samples'
        key was made from, once there is one.
        """
        self._client = Client(url, wait)
        self._levels = levels
        self._known = known
        self.levels = len(levels)
        self._laws = laws
        self.outputs = outputs
        queue = _QUEUE_SECONDS + _QUEUED_REQUESTS * max(level["cost"] for level in levels)
        self._sample_limit = time_limit or queue
        self._load_limit = max(LOAD_SECONDS, self._sample_limit)
        self._connect(known["name"] if known else name)

    def inputs(self, level: int) -> int:
        return sum(self._sizes[level - 1])

    def cost(self, level: int) -> float:
        return self._levels[level - 1]["cost"]

    def evaluate(self, level: int, normals: Floats) -> Any:
        """Return the outputs for each row of normals, from one request each."""
        rows = [self._evaluate_sample(level, row, self._sample_limit) for row in normals]
        if self._client.was_interrupted:
            self._connect(self._name)  # the server that came back may serve another model
        return rows

    def identity(self) -> dict[str, Any]:
        """Return the model's name, its input sizes, and its answer to one fixed input on level 1.

        These stand in for a version, which the protocol does not give.
        """
        answer = self._evaluate_sample(
            1, np.sin(np.arange(1, self.inputs(1) + 1)), self._load_limit
        )
        return {
            "name": self._name,
            "sizes": self._sizes,
            "answer": [f"{x:.8g}" for x in answer],
        }

    def _connect(self, name: str | None) -> None:
        """Read the served model's sizes, and check them, and its identity if that is known."""
        url = self._client.url
        version = self._ask("Info", None, "protocolVersion")
        if version != 1.0:
            raise ModelError(
                f"at {url} speaks version {version} of UM-Bridge's protocol, and not 1.0"
            )
        names = self._ask("Info", None, "models")
        if name not in names and (name or len(names) != 1):
            advice = suggest(name or "", names, "models")
            raise ModelError(f"needs the `name` of one that {url} serves; {advice}")
        self._name: str = name or names[0]
        if not self._ask("ModelInfo", {"name": self._name}, "support").get("Evaluate"):
            raise ModelError(f"at {url} does not support Evaluate; turn that on in the server")
        self._bodies = [{"name": self._name, "config": level["config"]} for level in self._levels]
        self._sizes = [self._ask("InputSizes", body, "inputSizes") for body in self._bodies]
        is_table = len(set(map(len, self._sizes))) == 1
        if not is_table or (np.diff(self._sizes, axis=0) < 0).any():
            raise ModelError(f"has the input sizes {self._sizes}; none may shrink on a finer level")
        counts = [sum(self._ask("OutputSizes", body, "outputSizes")) for body in self._bodies]
        self.outputs = self.outputs or [f"output{n + 1}" for n in range(counts[0])]
        if set(counts) != {len(self.outputs)}:
            raise ModelError(
                f"returns {counts} numbers on its levels; `outputs` must name each, and every "
                "level must return as many"
            )
        self._lay_out_inputs()
        if self._known and self.identity() != self._known:
            raise ModelError(
                f"at {url} answers a test input differently than when the study was read; "
                "if it was changed, run again, and otherwise make it deterministic"
            )
        self._client.was_interrupted = False

    def _ask(self, endpoint: str, body: dict[str, Any] | None, key: str) -> Any:
        """Return the entry `key` of the answer to a request that evaluates nothing."""
        return self._client.ask(endpoint, body, key, LOAD_SECONDS, self._load_limit)

    def _lay_out_inputs(self) -> None:
        """Find each distribution's inputs, and each normal's position, on the finest level."""
        inputs = self.inputs(self.levels)
        default = inputs if len(self._laws) == 1 else 1
        counts = [count or default for count, *_ in self._laws]
        if sum(counts) != inputs:
            raise ModelError(
                f"takes {inputs} numbers on its finest level, but `inputs` describes {sum(counts)}"
            )
        self._law_ends = np.cumsum(counts)[:-1]
        # The inputs that a level adds take its last normals, so coarser levels share the first.
        first_levels: list[int] = []
        for sizes in np.transpose(self._sizes):  # of one input vector, on each level
            first_levels.extend(np.searchsorted(sizes, range(sizes[-1]), side="right"))
        self._places = np.argsort(first_levels, kind="stable")

    def _evaluate_sample(self, level: int, normals: Floats, limit: float) -> list[float]:
        """Give one sample's normals the inputs' distributions, and return the server's outputs."""
        values = np.zeros(len(self._places))
        values[self._places[: len(normals)]] = normals
        for part, (_, kind, *law) in zip(np.split(values, self._law_ends), self._laws, strict=True):
            part[:] = _FROM_NORMALS[kind](part, *law)
        whole = np.split(values, np.cumsum(self._sizes[-1])[:-1])
        vectors = [v[:size].tolist() for v, size in zip(whole, self._sizes[level - 1], strict=True)]
        body = self._bodies[level - 1] | {"input": vectors}
        usual = default_time_limit(self.cost(level))
        answer = self._client.ask("Evaluate", body, "output", usual, limit)
        # JSON has no NaN, and servers in C++ write null for it.
        return [np.nan if number is None else number for vector in answer for number in vector]
