"""The direction numbers do not depend on SciPy's private file."""

import numpy as np
import pytest
from scipy.stats import qmc

from pmlmc import PmlmcError
from pmlmc.sampling import sobol

direction_numbers = sobol._plain.__wrapped__  # without its cache


@pytest.fixture
def private_file(tmp_path, monkeypatch):
    """The true table, and an empty place where the module will now look for it."""
    polynomials, first = sobol._table_from_file(1500)
    monkeypatch.setattr(sobol, "files", lambda package: tmp_path)
    (tmp_path / "stats").mkdir()
    return polynomials, first, tmp_path / "stats" / "_sobol_direction_numbers.npz"


@pytest.mark.parametrize(
    ("change", "width"), [("gone", 1500), ("damaged", 3), ("renamed", 1), ("reordered", 1024)]
)
def test_the_public_points_give_the_same_bits(change, width, private_file):
    polynomials, first, path = private_file
    if change == "damaged":
        path.write_bytes(b"PK\x03\x04 and no more")
    elif change == "renamed":
        np.savez(path, polynomials=polynomials, initial=first)
    elif change == "reordered":
        np.savez(path, poly=polynomials, vinit=first[:, ::-1])
    expected = sobol._direction_numbers(polynomials, first)[:, :width]
    np.testing.assert_array_equal(direction_numbers(width), expected, strict=True)


def test_the_file_is_used_where_it_is_sound(monkeypatch):
    monkeypatch.delattr(qmc, "Sobol")
    assert (direction_numbers(2)[:4, 1] / 2**30).tolist() == [1 / 2, 3 / 4, 5 / 8, 15 / 16]


def test_another_sequence_is_refused(private_file, monkeypatch):
    engine = qmc.Sobol
    monkeypatch.setattr(qmc, "Sobol", lambda width, **_: engine(width, rng=0))
    with pytest.raises(PmlmcError, match="other Sobol' points"):
        direction_numbers(3)
