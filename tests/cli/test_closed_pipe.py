"""A verb whose reader has gone, as `head` does, ends quietly."""

import os
import subprocess
import sys

import pytest

from pmlmc.cli.main import main
from tests.studies import DATA


@pytest.mark.parametrize(
    "words",
    [
        ["--help"],
        ["init"],
        pytest.param(["check", "aquifer"], marks=pytest.mark.slow),
        pytest.param(["fit", str(DATA / "wells.csv")], marks=pytest.mark.slow),
    ],
)
def test_a_closed_pipe(words, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "pmlmc", *words]
    buffered = os.environ | {"PYTHONUNBUFFERED": ""}
    ended = subprocess.run(
        command, stdout=writer, stderr=subprocess.PIPE, cwd=tmp_path, env=buffered
    )
    os.close(writer)
    assert ended.returncode == 141
    assert b"Error" not in ended.stderr


def test_another_broken_pipe_is_not_hidden(monkeypatch):
    def broken():
        raise BrokenPipeError

    monkeypatch.setattr("pmlmc.cli.cache.main", broken)
    monkeypatch.setattr("sys.argv", ["pmlmc", "cache"])
    with pytest.raises(BrokenPipeError):
        main()
