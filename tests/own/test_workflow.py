"""An own model through the command line."""

import numpy as np
import pytest

from pmlmc.sampling.series import Series
from pmlmc.sampling.streams import normals_of
from tests.own.models import chunks, series_with, write_own
from tests.workflow import runs


@pytest.mark.slow
def test_a_fault_keeps_the_finished_chunks_and_an_edit_reruns_them(tmp_path):
    normals_of(0, Series("random", 1), 2).fill(culprit := np.empty((1, 2)), 555)
    fault = f"if __import__('os').path.exists('fault') and {culprit[0, 0]} in normals: 1 / 0"
    settings = {"goal": {"samples": [1000]}, "chunk_size": 100}
    path = write_own(tmp_path, series_with(fault), **settings)
    (tmp_path / "fault").touch()
    told = runs.pmlmc(tmp_path, "run", path, "estimates", "--keep-going", fails=True).output
    assert "sample 555 on level 1 failed: the model raised ZeroDivisionError at model.py" in told
    finished = chunks(tmp_path)
    assert len(finished) == 9

    (tmp_path / "fault").unlink()
    runs.pmlmc(tmp_path, "run", path, "estimates")
    assert finished.items() < chunks(tmp_path).items()
    before = runs.numbers(tmp_path)
    assert before == runs.clean_numbers(path)

    write_own(tmp_path, series_with("result *= 2"), **settings)
    runs.pmlmc(tmp_path, "run", path, "estimates")
    assert runs.numbers(tmp_path)["it"]["value"] == pytest.approx(2 * before["it"]["value"])
