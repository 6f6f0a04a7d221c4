"""Whatever happens to a mesh file, reading it ends in a mesh or in a PmlmcError."""

import contextlib
import re
import shutil
import tracemalloc
import warnings

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.mesh.importing.boundaries import BoundaryFinder
from tests.mesh.layers import SAVED, random_mesh
from tests.mesh.meshes import import_mesh
from tests.mesh.writers import WRITERS, vtu

ABSURD = [b"0", b"-1", b"1", b"7", b"2147483647", b"999999999999", b"9" * 30, b"1e308", b"nan"]


def spoil(data, random):
    start = int(random.integers(len(data)))
    end = start + int(random.integers(1, 60))
    numbers = [found.span() for found in re.finditer(rb"\d+", data)]
    first, last = numbers[random.integers(len(numbers))]
    ways = [
        data[:start],
        data[:start] + data[end:],
        data[:end] + data[start:],
        data[:start] + bytes([data[start] ^ 1 << int(random.integers(8))]) + data[start + 1 :],
        data[:start] + b"\xff\xff\xff\x7f" + data[start + 4 :],
        *[data[:first] + ABSURD[random.integers(len(ABSURD))] + data[last:]] * 3,
    ]
    return ways[random.integers(len(ways))]


def samples_in(folder):
    shutil.copytree(SAVED, folder, dirs_exist_ok=True)
    for index, (name, write) in enumerate(WRITERS.items()):
        write(folder / name, random_mesh(1 + index % 3, index))
    return [path for path in sorted(folder.iterdir()) if path.suffix not in (".h5", ".bin")]


@pytest.mark.parametrize("trials", [3, pytest.param(30, marks=pytest.mark.slow)])
def test_a_spoiled_file_gives_a_mesh_or_a_message(trials, tmp_path):
    random, messages, paths = np.random.default_rng(trials), [], samples_in(tmp_path)
    tracemalloc.start()
    try:
        for path in paths:
            sound = path.read_bytes()
            for _ in range(trials):
                path.write_bytes(spoil(sound, random))
                with warnings.catch_warnings(action="error"):
                    try:
                        assert import_mesh(path)[0].volumes.min() > 0
                    except PmlmcError as error:
                        messages.append(str(error))
            path.write_bytes(sound)
        assert tracemalloc.get_traced_memory()[1] < 300e6
    finally:
        tracemalloc.stop()
    assert len(messages) > trials * len(paths) / 2
    assert all(message.startswith(str(tmp_path)) and "\n" not in message for message in messages)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_spoiled_second_file_gives_facets_of_the_mesh_or_a_message(dimension, tmp_path):
    random, (points, blocks) = np.random.default_rng(dimension), random_mesh(dimension, 0)
    mesh, _ = import_mesh(vtu(tmp_path / "bulk.vtu", (points, blocks)))
    finder, found = BoundaryFinder(mesh, np.zeros(3)), []
    path = tmp_path / "side.vtu"
    sound = vtu(path, (points, blocks[:1])).read_bytes()
    for _ in range(80):
        path.write_bytes(spoil(sound, random))
        with contextlib.suppress(PmlmcError):
            found.append(finder.in_file(path, "side", None)[0])
    assert found
    assert all(len(facets) and mesh.cells_beside(facets).all() for facets in found)
