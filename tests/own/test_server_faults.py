"""A served model outlasts a slow, busy or overloaded server, and repeats its errors."""

import json
import threading
import time
from contextlib import closing

import numpy as np
import pytest
import umbridge

import pmlmc
from pmlmc.models.own import process, umbridge_client
from pmlmc.models.own import umbridge as served
from pmlmc.sampling.series import Series
from tests.own.server import serving
from tests.studies import write_study

SOURCE = """
class Model:
    outputs = ["sum"]
    def inputs(self, level): return 2
    def evaluate(self, level, normals): return level * normals.sum(axis=1, keepdims=True)
"""
LEVELS = [{"config": {"level": level}, "cost": 1e-3} for level in (1, 2)]
RECIPE = {"name": None, "levels": LEVELS, "laws": [(None, "normal", 0, 1)], "outputs": None}
NORMALS = np.array([[1.0, 2.0]])


@pytest.fixture
def file(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    (tmp_path / "model.py").write_text(SOURCE)
    return tmp_path / "model.py"


@pytest.fixture
def pauses(monkeypatch):
    """The client's pauses, which are noted and not waited for."""
    monkeypatch.setattr(umbridge_client.time, "sleep", (taken := []).append)
    return taken


def replying(endpoint, replies):
    """Use up these replies on the endpoint, and then answer as usual."""
    return lambda path, body: replies.pop(0) if path == endpoint and replies else None


def delaying(seconds):
    return lambda path, body: time.sleep(seconds) if path == "/Evaluate" else None


def test_the_requests_are_those_of_um_bridge_s_own_client(file):
    seen = []
    with serving(file, lambda *request: seen.append(json.dumps(request, sort_keys=True))) as url:
        assert served.ServedModel(url, **RECIPE).evaluate(2, NORMALS) == [[6]]
        ours = set(seen)
        del seen[:]
        theirs = umbridge.HTTPModel(url, "forward")
        for level in LEVELS:
            theirs.get_input_sizes(level["config"]), theirs.get_output_sizes(level["config"])
        assert theirs(NORMALS.tolist(), {"level": 2}) == [[6]]
    assert ours == set(seen)


def test_the_identity_check_may_outlast_the_time_for_loading(file, monkeypatch):
    monkeypatch.setattr(process, "LOAD_SECONDS", 0.01)
    with serving(file, delaying(0.3)) as url:
        known = served.ServedModel(url, **RECIPE).identity()
        recipe = RECIPE | {"kind": "umbridge", "url": url, "known": known}
        with closing(process.ModelProcess(recipe, file.parent, {})) as worker:
            states, _ = worker.ask(
                "solve", Series("random", 2, coupled=True), NORMALS, seconds=0.01
            )
    assert (states["fine"], states["coarse"]) == (6, 3)


def test_a_busy_server_is_waited_for_with_a_warning(file, monkeypatch, capsys):
    monkeypatch.setattr(served, "default_time_limit", lambda cost: 0.02)
    with serving(file, delaying(0.3)) as url:
        assert served.ServedModel(url, **RECIPE).evaluate(1, NORMALS) == [[3]]
        assert "may be busy with other requests" in capsys.readouterr().err
        with pytest.raises(pmlmc.PmlmcError, match=r"within 0.05 s.* busy .* `time_limit`"):
            served.ServedModel(url, **RECIPE, time_limit=0.05).evaluate(1, NORMALS)


@pytest.mark.parametrize("drip", ["", " "], ids=["stalls", "trickles"])
def test_the_time_limit_holds_after_the_headers_and_nothing_is_sent_again(drip, file):
    finished = threading.Event()
    samples = []

    def endless():
        while not finished.wait(0.01):
            yield drip

    def intercept(path, body):
        if path == "/Evaluate":
            samples.append(body)
            return 200, endless()

    with serving(file, intercept) as url:
        model = served.ServedModel(url, **RECIPE, time_limit=0.5, wait=5)
        try:
            with pytest.raises(pmlmc.PmlmcError, match=r"within 0.5 s.* `time_limit`"):
                model.evaluate(1, NORMALS)
        finally:
            finished.set()
    assert len(samples) == 1


@pytest.mark.parametrize("endpoint", ["/Info", "/InputSizes", "/Evaluate"])
def test_temporary_failures_are_retried_with_back_off(endpoint, file, pauses):
    replies = [(503, "<h1>Unavailable</h1>"), (502, ""), (504, ""), (429, "", ("Retry-After", "5"))]
    with serving(file, replying(endpoint, replies)) as url:
        assert served.ServedModel(url, **RECIPE).evaluate(2, NORMALS) == [[6]]
    assert pauses == [0.25, 0.5, 1, 5]


def test_a_lasting_503_is_named_after_a_minute(file, pauses):
    with serving(file, replying("/Evaluate", [(503, "No backend")] * 99)) as url:
        model = served.ServedModel(url, **RECIPE)
        with pytest.raises(pmlmc.PmlmcError, match=r"HTTP 503 \(No backend\) after 60 s") as raised:
            model.evaluate(1, NORMALS)
    assert sum(pauses) == 60 and "NaN" not in str(raised.value)


def test_a_server_that_comes_back_with_another_model_is_refused(file, pauses):
    with serving(file, replying("/Evaluate", replies := [])) as url:
        model = served.ServedModel(
            url, **RECIPE, known=served.ServedModel(url, **RECIPE).identity()
        )
        replies += [(503, ""), *[(200, '{"output": [[9]]}')] * 2]
        with pytest.raises(pmlmc.PmlmcError, match="answers a test input differently"):
            model.evaluate(1, NORMALS)


@pytest.mark.parametrize("endpoint", ["/ModelInfo", "/InputSizes", "/OutputSizes", "/Evaluate"])
@pytest.mark.parametrize(
    ("status", "text", "told"),
    [
        (400, '{"error": {"type": "InvalidInput", "message": "no mesh"}}', "InvalidInput: no mesh"),
        (200, '{"error": {"type": "InvalidInput", "message": "no mesh"}}', "InvalidInput: no mesh"),
        (500, "Server got itself\nin trouble", r"HTTP 500 \(Server got itself in trouble\)"),
        (200, "<html>Welcome</html>", "no UM-Bridge result .*Welcome"),
    ],
)
def test_the_server_s_own_words_are_kept(endpoint, status, text, told, file):
    with (
        serving(file, replying(endpoint, [(status, text)])) as url,
        pytest.raises(pmlmc.PmlmcError, match=f"{endpoint} with .*{told}"),
    ):
        served.ServedModel(url, **RECIPE).evaluate(1, NORMALS)


@pytest.mark.parametrize(
    ("number", "told"), [("nan", "NaN"), ("null", "NaN"), ("-inf", "infinity")]
)
def test_only_a_number_that_is_not_finite_is_blamed_as_one(number, told, file):
    with (
        serving(file, replying("/Evaluate", [(200, f'{{"output": [[{number}]] }}')])) as url,
        pytest.raises(pmlmc.PmlmcError, match=f"returned {told} for 'output1'"),
    ):
        served.ServedHost(url=url, **RECIPE).solve(Series("random", 1), NORMALS)


def test_a_study_s_time_limit_reaches_the_server_but_not_the_key(file):
    def load(**more):
        model, estimates = {"umbridge": url, "levels": LEVELS} | more, {"it": {"samples": [4]}}
        return pmlmc.load_study(
            write_study(file.parent / "a.yaml", model=model, estimates=estimates)
        )

    with serving(file, delaying(0.2)) as url:
        limited = load(time_limit=0.05)
        assert limited.own.digest == load().own.digest
        with pytest.raises(pmlmc.PmlmcError, match=r"sample 0 on level 1 .* within 0.05 s"):
            pmlmc.estimate(limited, "it")


def test_an_endless_time_limit_is_as_good_as_none(file):
    with serving(file, delaying(0)) as url:
        model = {"umbridge": url, "levels": LEVELS, "time_limit": 1e300}
        path = write_study(file.parent / "a.yaml", model=model, estimates={"it": {"samples": [4]}})
        assert np.isfinite(pmlmc.estimate(pmlmc.load_study(path), "it").value)
