"""Requests to a UM-Bridge server, in version 1.0 of its protocol.

UM-Bridge's own Python client is not used, since it has no time limit and drops both the HTTP status
and most of the server's error messages.
"""

import json
import os
import re
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any
from urllib.parse import urlsplit

import requests

from pmlmc.models.own.errors import ModelError, ModelTimeoutError, ServerUnreachableError

_TEMPORARY_STATUSES = 429, 502, 503, 504  # from a server or proxy that is overloaded or restarting
_UNAVAILABLE_SECONDS = 60.0  # how long those are retried for
_FIRST_PAUSE = 0.25
_LONGEST_PAUSE = 8.0
_LONGEST_MESSAGE = 600


class Client:
    """Sends requests to one server, and retries those that fail for a passing reason.

    A server that cannot be reached is retried for `restart_seconds`. `was_interrupted` is set by
    any retry, since the server that comes back may serve another model.
    """

    def __init__(self, url: str, restart_seconds: float) -> None:
        self.url = url.rstrip("/")
        self._restart_seconds = restart_seconds
        self.was_interrupted = False
        host = urlsplit(url).hostname
        if host in ("localhost", "127.0.0.1", "::1"):
            os.environ["no_proxy"] = str(host)  # to a proxy, that would be the proxy itself

    def ask(
        self, endpoint: str, body: dict[str, Any] | None, key: str, usual: float, limit: float
    ) -> Any:
        """Return the entry `key` of the server's answer. With no `body`, the request is a GET.

        A warning is printed if the answer takes more than `usual` seconds, and an error is raised
        after `limit`.
        """
        delay = (
            f"Warning: {self.url} has not answered for {usual:.0f} s. It may be busy with other "
            f"requests. Waiting for up to {limit:.0f} s."
        )
        warning = threading.Timer(usual, print, [delay], {"file": sys.stderr})
        if usual < limit:
            warning.start()
        try:
            response = self._send_with_retries(endpoint, body, limit)
        finally:
            warning.cancel()
        answer = _parse(response.text)
        if response.ok and key in answer and not answer.get("error"):
            return answer[key]
        raise ModelError(f"at {self.url} {_describe(endpoint, response)}; see the server's own log")

    def _send_with_retries(self, endpoint: str, body: Any, limit: float) -> requests.Response:
        """Return the first response that is not a temporary failure, doubling each pause.

        `urllib3.Retry` counts attempts and not seconds, and would go on in a thread left behind.
        """
        pause = _FIRST_PAUSE
        waited = 0.0
        while True:
            response = self._send(endpoint, body, limit)
            if response is None:
                allowed = self._restart_seconds
                cause = "cannot be reached; start its server"
            elif response.status_code in _TEMPORARY_STATUSES:
                allowed = min(_UNAVAILABLE_SECONDS, limit)
                cause = (
                    f"still {_describe(endpoint, response)} after {allowed:.3g} s of retries; "
                    "check the server, or run fewer jobs at once"
                )
                with suppress(ValueError):  # the header may also be a date
                    pause = max(pause, int(response.headers.get("Retry-After", 0)))
            else:
                return response
            if waited >= allowed:
                raise ServerUnreachableError(f"at {self.url} {cause}")
            time.sleep(min(pause, allowed - waited))
            waited += pause
            pause = min(2 * pause, _LONGEST_PAUSE)
            self.was_interrupted = True

    def _send(self, endpoint: str, body: Any, limit: float) -> requests.Response | None:
        """Return the whole response to one request, or None if the connection failed or broke.

        The timeouts of `requests` start anew with every byte, so a server that trickles never meets
        them. The request therefore has a thread of its own, which is left behind at the limit.
        """
        method = "GET" if body is None else "POST"
        to_connect = limit / 2  # so that a host that is down counts as unreachable, and not as slow
        to_read = 2 * limit  # this only ends a thread that was left behind
        thread = ThreadPoolExecutor(1)
        response = thread.submit(
            requests.request,
            method,
            f"{self.url}/{endpoint}",
            json=body,
            timeout=(to_connect, to_read),
        )
        thread.shutdown(wait=False)
        try:
            return response.result(limit)
        except TimeoutError:
            raise ModelTimeoutError(
                f"at {self.url} did not answer /{endpoint} within {limit:.3g} s. The server may be "
                "busy with other requests, or the model slow or stuck; run fewer jobs at once, or "
                "raise `time_limit` under `model`"
            ) from None
        except (requests.exceptions.SSLError, requests.exceptions.InvalidJSONError) as error:
            raise ModelError(f"at {self.url} could not be asked: {error}") from None
        except requests.RequestException:
            return None


def _parse(text: str) -> dict[str, Any]:
    """Return the JSON object in the text, or an empty one if there is none."""
    try:
        answer = json.loads(text)
    except ValueError:  # UM-Bridge's Python server writes nan and inf as Python prints them
        try:
            answer = json.loads(re.sub(r"\binf\b", "Infinity", re.sub(r"\bnan\b", "NaN", text)))
        except ValueError:
            return {}
    return answer if isinstance(answer, dict) else {}


def _describe(endpoint: str, response: requests.Response) -> str:
    """Return a phrase that gives a failed response's status and the server's own words."""
    error = _parse(response.text).get("error")
    text = ": ".join(map(str, error.values())) if isinstance(error, dict) else response.text
    status = "no UM-Bridge result" if response.ok else f"HTTP {response.status_code}"
    words = " ".join(text.split())[:_LONGEST_MESSAGE]
    return f"answered /{endpoint} with {status}" + (f" ({words})" if words else "")
