import warnings

import meshio
import numpy as np
import pytest

from pmlmc.readers.meshes.parsing import parse_numbers
from tests.studies import DATA

AQUIFER = "mesh: {file: aquifer.msh}\n"
WET = AQUIFER + "flow: {boundaries: {river: {pressure: 1}}}\n"
TRIANGLES = [[0, 1, 2], [3, 4, 5]]
APART = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [3, 0, 0], [2, 1, 0]]


@pytest.mark.parametrize(
    ("points", "cells", "expected"),
    [
        (APART, ("triangle", TRIANGLES), "disconnected part of the mesh at [2, 0]"),
        (APART, ("triangle", [[0, 1, 2], [0, 1, 3]]), "has zero area"),
    ],
)
def test_a_faulty_mesh(refusal, tmp_path, points, cells, expected):
    tags = {"tag": [np.array([1]), np.full(len(cells[1]), 2)]}
    meshio.Mesh(np.array(points, float), [("line", [[0, 1]]), cells], cell_data=tags).write(
        tmp_path / "m.vtu"
    )
    assert expected in refusal("mesh: {file: m.vtu}\nflow: {boundaries: {1: {pressure: 0}}}")


@pytest.mark.parametrize("kept", [0, 0.01, 0.3, 0.7, 0.995])
def test_a_truncated_mesh(refusal, tmp_path, kept):
    content = (DATA / "aquifer.msh").read_bytes()
    (tmp_path / "aquifer.msh").write_bytes(content[: int(kept * len(content))])
    assert "aquifer.msh: " in refusal(WET)


def test_parsing_numbers_turns_no_other_warning_into_an_error(monkeypatch):
    def parse(*_, **__):
        warnings.warn("as another thread may", DeprecationWarning, stacklevel=1)
        return np.ones(1)

    monkeypatch.setattr(np, "fromstring", parse)
    with pytest.warns(DeprecationWarning, match="another thread"):
        assert parse_numbers("1") == 1
