"""A model that fails is traced to its very sample, and leaves no process behind."""

import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import pmlmc
from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests.own.models import estimate_own, series_with, write_own

STUCK_IN_C = "import ctypes; ctypes.PyDLL(None).sleep(1000)"  # and it holds the interpreter's lock


def first_above(threshold):
    normals_of(0, Series("random", 2), 4).fill(normals := np.empty((50, 4)), 0)
    return np.flatnonzero(normals[:, 0] > threshold)[0]


@pytest.mark.parametrize(
    ("deed", "told"),
    [
        ("1 / 0", "raised ZeroDivisionError at model.py, line 18: division by zero"),
        ("np.linalg.inv([[0]])", "raised LinAlgError at model.py, line 18: Singular"),
        ("raise SystemExit(0)", "called exit(0) at model.py, line 18"),
        ("import os; os._exit(0)", "ended its process, with exit code 0"),
        ("import ctypes; ctypes.string_at(0)", "crashed (Segmentation fault) at model.py, line 18"),
        ("result[bad] = np.nan", "NaN for 'value' of level 2 from evaluate at model.py, line 15"),
        ("result[bad] = -np.inf", "returned infinity"),
        ("result = np.ma.array(result, mask=bad)", "returned NaN"),
        ("result = result[~bad]", "the shape (0, 1) from evaluate at model.py, line 15"),
        ("result = None", "returned None"),
        (STUCK_IN_C, "no answer within 1.5 s at model.py, line 18"),
    ],
)
def test_the_level_the_sample_and_the_line(tmp_path, deed, told):
    source = series_with(f"if level == 2 and (bad := normals[:, 0] > 1.5).any():\n    {deed}")
    model = {"time_limit": 1.5} if deed == STUCK_IN_C else {}
    before = psutil.Process().children()
    with pytest.raises(pmlmc.PmlmcError) as caught:
        estimate_own(tmp_path, source, model=model)
    assert str(caught.value).startswith(f"sample {first_above(1.5)} on level 2 failed: the model ")
    assert told in str(caught.value)
    assert set(psutil.Process().children()) <= set(before)


def test_a_fault_of_whole_batches_is_not_passed_over(tmp_path):
    with pytest.raises(pmlmc.PmlmcError, match=r"though none fails alone: .* shape \(1, 25\)"):
        estimate_own(tmp_path, series_with("result = result.T"))


def test_a_transposed_square_is_not_passed_over(tmp_path):
    source = series_with("result = np.array([result[:, 0], -result[:, 0]])")
    source = source.replace('["value"]', '["value", "negative"]')
    with pytest.raises(pmlmc.PmlmcError, match="shape"):
        estimate_own(tmp_path, source, {"quantity": "value", "samples": 2})


@pytest.mark.slow
def test_an_understated_cost_is_no_hang(tmp_path):
    slow = series_with("if len(normals) > 1: __import__('time').sleep(1000)")
    estimate = estimate_own(tmp_path, slow, model={"time_limit": 1.5})
    assert estimate.value == pytest.approx(estimate_own(tmp_path).value, rel=1e-13)


@pytest.mark.slow
def test_a_killed_run_takes_the_model_and_its_programs_with_it(tmp_path):
    start = "import subprocess; subprocess.Popen(['sleep', '1000']); open('stuck', 'w').close()"
    path = write_own(tmp_path, series_with(f"{start}\n{STUCK_IN_C}"))
    code = f"import pmlmc; pmlmc.estimate(pmlmc.load_study({str(path)!r}), 'it')"
    with subprocess.Popen([sys.executable, "-c", code]) as run:
        while run.poll() is None and not (tmp_path / "stuck").exists():
            time.sleep(0.05)
        family = psutil.Process(run.pid).children(recursive=True)
        run.kill()
    assert len(family) == 3
    for _ in range(200):
        time.sleep(0.05 * any(map(is_alive, family)))
    assert not any(map(is_alive, family))


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
