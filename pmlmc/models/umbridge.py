"""`model: {umbridge: URL}`: a UM-Bridge server as a plain class.

This runs in the model's own process, since the client library sets no time limit on a request.
"""

import os
import time
from collections.abc import Callable
from functools import cache
from typing import Any
from urllib.parse import urlsplit

import numpy as np
from scipy.special import ndtr

from pmlmc.arrays import Floats, Ints
from pmlmc.errors import suggest
from pmlmc.models.own.faults import Fault, Unreachable
from pmlmc.models.own.host import Host

try:
    import umbridge
except ImportError:
    raise Fault("needs UM-Bridge's client; pip install 'pmlmc[umbridge]'") from None

_RETRY_SECONDS = 0.5

_FROM_NORMALS: dict[str, Callable[[Floats, float, float], Floats]] = {
    "normal": lambda z, mean, deviation: mean + deviation * z,
    "lognormal": lambda z, mean, deviation: np.exp(mean + deviation * z),
    "uniform": lambda z, least, most: least + (most - least) * ndtr(z),
}


class ServedHost(Host):
    def __init__(self, **recipe: Any) -> None:
        super().__init__(Served(**recipe))

    def clock(self) -> float:
        return time.perf_counter()

    def identity(self) -> dict[str, Any]:
        return self.model.identity()


class Served:
    def __init__(
        self,
        url: str,
        name: str | None,
        levels: list[dict[str, Any]],
        laws: list[tuple[int | None, str, float, float]],
        outputs: list[str] | None,
        wait: float = 0,
        known: dict[str, Any] | None = None,
    ) -> None:
        """`known` is the identity that the samples' key was made from, once there is one."""
        self._url, self._levels, self._wait, self._known = url.rstrip("/"), levels, wait, known
        if (host := urlsplit(url).hostname) in ("localhost", "127.0.0.1", "::1"):
            os.environ["no_proxy"] = str(host)  # to a proxy, that would be the proxy itself
        self.levels, self._places = len(levels), cache(self._make_places)
        self._laws, self.outputs = laws, outputs
        self._persist(lambda: self._connect(known["name"] if known else name))

    def inputs(self, level: int) -> int:
        return sum(self._sizes[level - 1])

    def cost(self, level: int) -> float:
        return self._levels[level - 1]["cost"]

    def evaluate(self, level: int, normals: Floats) -> Any:
        def again() -> Any:
            self._connect(self._client.name)  # what has come back may be another model
            return [self._one(level, row) for row in normals]

        return self._persist(lambda: [self._one(level, row) for row in normals], again)

    def identity(self) -> dict[str, Any]:
        """The protocol tells no version, so a model is known by its answer to one fixed input."""
        answer = self._one(1, np.sin(np.arange(1, self.inputs(1) + 1)))
        return {
            "name": self._client.name,
            "sizes": self._sizes,
            "answer": [f"{x:.8g}" for x in answer],
        }

    def _connect(self, name: str | None) -> None:
        names = self._request(umbridge.supported_models, self._url)
        if name not in names and (name or len(names) != 1):
            advice = suggest(name or "", names, "models")
            raise Fault(f"needs the `name` of one that {self._url} serves; {advice}")
        self._client = self._request(umbridge.HTTPModel, self._url, name or names[0])
        configs = [level["config"] for level in self._levels]
        self._sizes = [self._request(self._client.get_input_sizes, each) for each in configs]
        if (
            len({len(sizes) for sizes in self._sizes}) > 1
            or (np.diff(self._sizes, axis=0) < 0).any()
        ):
            raise Fault(f"has the input sizes {self._sizes}; none may shrink on a finer level")
        counts = [sum(self._request(self._client.get_output_sizes, each)) for each in configs]
        self.outputs = self.outputs or [f"output{n + 1}" for n in range(counts[0])]
        if set(counts) != {len(self.outputs)}:
            raise Fault(
                f"returns {counts} numbers on its levels; `outputs` must name each, and every "
                "level must return as many"
            )
        self._spans = self._spans_of_laws(self.inputs(self.levels))
        if self._known and self.identity() != self._known:
            raise Fault(
                f"at {self._url} answers a test input differently than when the study was read; "
                "if it was changed, run again, and otherwise make it deterministic"
            )

    def _spans_of_laws(self, inputs: int) -> list[slice]:
        counts = [count or (inputs if len(self._laws) == 1 else 1) for count, *_ in self._laws]
        if sum(counts) != inputs:
            raise Fault(
                f"takes {inputs} numbers on its finest level, but `inputs` describes {sum(counts)}"
            )
        return [slice(end - n, end) for n, end in zip(counts, np.cumsum(counts), strict=True)]

    def _make_places(self, level: int) -> Ints:
        """Of each normal, among the finest level's inputs. A level's new ones come last."""
        starts = np.cumsum([0, *self._sizes[-1][:-1]])
        before = self._sizes[level - 2] if level > 1 else 0 * starts
        ranges = zip(starts + before, starts + self._sizes[level - 1], strict=True)
        earlier = [self._places(level - 1)] if level > 1 else []
        return np.concatenate([*earlier, *(np.arange(*each) for each in ranges)])

    def _one(self, level: int, normals: Floats) -> list[float]:
        values = np.zeros(self.inputs(self.levels))
        values[self._places(level)] = normals
        for span, (_, kind, first, second) in zip(self._spans, self._laws, strict=True):
            values[span] = _FROM_NORMALS[kind](values[span], first, second)
        whole = np.split(values, np.cumsum(self._sizes[-1])[:-1])
        vectors = [v[:size].tolist() for v, size in zip(whole, self._sizes[level - 1], strict=True)]
        answer = self._request(self._client, vectors, self._levels[level - 1]["config"])
        # JSON has no NaN, and servers in C++ write null for it.
        return [np.nan if number is None else number for vector in answer for number in vector]

    def _request(self, call: Callable[..., Any], *arguments: Any) -> Any:
        try:
            return call(*arguments)
        except (ValueError, KeyError, TypeError):
            raise Fault(
                f"at {self._url} sent no UM-Bridge answer, as when it raises an error or returns "
                "NaN; see the server's own log"
            ) from None
        except OSError:
            raise Unreachable(f"at {self._url} cannot be reached; start its server") from None
        except Exception as error:  # noqa: BLE001 (the client raises nothing narrower)
            raise Fault(f"at {self._url} refused: {error!s:.600}") from None

    def _persist(self, attempt: Callable[[], Any], again: Callable[[], Any] | None = None) -> Any:
        """Outlast a quick restart of the server."""
        for _ in range(int(self._wait / _RETRY_SECONDS)):
            try:
                return attempt()
            except Unreachable:
                time.sleep(_RETRY_SECONDS)
                attempt = again or attempt
        return attempt()
