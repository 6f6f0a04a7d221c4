"""A served model gives the class's own numbers, and outlasts its server."""

import math
import os
import subprocess
import time
from pathlib import Path

import pytest

import pmlmc
from pmlmc.cache.keys import Keys
from pmlmc.models.kinds import problem_of
from tests.own.models import SERIES, chunks, estimate_own, series_with
from tests.own.server import Server
from tests.studies import write_study
from tests.workflow import runs


def server_of(folder, source=SERIES):
    (folder / "served.py").write_text(source)
    return Server(folder / "served.py")


def load(folder, model, goal=None):
    estimates = {"it": goal or {"samples": [30, 10]}}
    return pmlmc.load_study(write_study(folder / "served.yaml", model=model, estimates=estimates))


def test_the_same_numbers(tmp_path):
    with server_of(tmp_path) as server:
        for sampling in ("random", "sobol"):
            goal = {"tolerance": 0.4, "sampling": sampling}
            served = pmlmc.estimate(load(tmp_path, server.settings(outputs="value"), goal), "it")
            local = estimate_own(tmp_path, goal=goal)
            assert runs.without_times(served.as_dict()) == runs.without_times(local.as_dict())


@pytest.mark.slow
def test_distributions_and_vectors_that_grow(tmp_path):
    source = series_with("result = normals[:, [0, -2, -1]]").replace("2**level + 1", "level + 3")
    source = source.replace("return 2**level", "return [level, 2]")
    laws = [{"uniform": [2, 4], "count": 2}, {"normal": [7, 2]}, {"lognormal": [0, 0.2]}]
    exact = {"a": (3, 1 / 3), "b": (7, 4), "c": (math.exp(0.02), math.expm1(0.04) * math.exp(0.04))}
    with server_of(tmp_path, source.replace('["value"]', "'abc'")) as server:
        model = server.settings(2, inputs=laws, outputs=list(exact))
        for name, (mean, variance) in exact.items():
            goal = {"quantity": name, "samples": [128, 16], "sampling": "sobol"}
            estimate = pmlmc.estimate(load(tmp_path, model, goal), "it")
            assert estimate.value == pytest.approx(mean, abs=0.15 * math.sqrt(variance))
            assert estimate.variance == pytest.approx(variance, rel=0.25)
            assert estimate.levels[1]["variance"] == 0
        for change, told in [
            ({"inputs": laws[1:]}, "takes 4 numbers on its finest level, but `inputs` describes 2"),
            ({"outputs": ["a"]}, "`outputs` must name each"),
            ({"name": "forwards"}, "did you mean 'forward'"),
        ]:
            with pytest.raises(pmlmc.PmlmcError, match=told):
                load(tmp_path, model | change)


@pytest.mark.slow
def test_the_key_outlasts_the_server_but_not_its_model(tmp_path):
    def key(study):
        return Keys(problem_of(study)).samples

    with server_of(tmp_path) as server:
        first = load(tmp_path, model := server.settings(2))
    unreached = load(tmp_path, model)
    assert key(unreached) == key(first)
    assert "cannot be reached" in unreached.notices[0]
    with pytest.raises(pmlmc.PmlmcError, match="cannot be reached; start its server"):
        load(tmp_path, model | {"version": "never seen"})

    failing = "result *= 2\nif level == 2 and normals[0, 0] > 0: result *= np.nan"
    (tmp_path / "served.py").write_text(series_with(failing))
    with server:
        with pytest.raises(pmlmc.PmlmcError, match="answers a test input differently"):
            pmlmc.estimate(first, "it")
        second = load(tmp_path, model)
        assert key(second) != key(first)
        with pytest.raises(pmlmc.PmlmcError, match=r"sample \d on level 2 failed: .* NaN"):
            pmlmc.estimate(second, "it")


@pytest.mark.slow
def test_killing_and_restarting_the_server_loses_no_chunk(tmp_path, monkeypatch):
    kernels = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
    monkeypatch.setenv("NUMBA_CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR") or str(kernels))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))  # where servers are remembered

    # Level 2 waits for the gate, so the run cannot end before the server does.
    gate = tmp_path / "gate"
    wait = f"while level == 2 and not os.path.exists({str(gate)!r}):\n"
    wait += f"    open('{gate}.reached', 'w').close(); time.sleep(0.01)"
    server = server_of(tmp_path, "import os, time\n" + series_with(wait))
    settings = {"chunk_size": 50, "estimates": {"it": {"samples": [100, 50]}}}
    first = settings | {"estimates": {"it": {"samples": [100]}}}
    model, command = server.settings(2, outputs="value"), ("run", "study.yaml", "estimates")
    with server:
        write_study(tmp_path / "study.yaml", model=model, **first)
        runs.pmlmc(tmp_path, *command)
        finished = chunks(tmp_path)
        write_study(tmp_path / "study.yaml", model=model, **settings)
        piped = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        run = subprocess.Popen([*runs.PMLMC, *command], cwd=tmp_path, **piped)
        while run.poll() is None and not (tmp_path / "gate.reached").exists():
            time.sleep(0.05)
    output = run.communicate()[0]
    assert run.returncode and "Traceback" not in output
    assert "sample 0 on level 2 failed" in output and "cannot be reached" in output

    gate.touch()
    with server:
        runs.pmlmc(tmp_path, *command)
    assert len(finished) == 2 and finished.items() < chunks(tmp_path).items()

    everything = chunks(tmp_path)
    (tmp_path / "results" / "study" / "estimates" / "it.json").unlink()
    runs.pmlmc(tmp_path, *command)  # with the server down
    assert chunks(tmp_path) == everything
    local = estimate_own(tmp_path, chunk_size=50)
    assert runs.numbers(tmp_path)["it"]["value"] == local.value
