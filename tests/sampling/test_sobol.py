"""SciPy's private file of direction numbers is checked. test_streams.py checks the points."""

import numpy as np
import pytest

from pmlmc import PmlmcError
from pmlmc.sampling import sobol


@pytest.mark.parametrize("change", ["gone", "renamed", "reordered"])
def test_another_table_is_refused(change, tmp_path, monkeypatch):
    name = "stats/_sobol_direction_numbers.npz"
    with np.load(sobol.files("scipy") / name) as table:
        polynomials, first = table["poly"], table["vinit"]
    monkeypatch.setattr(sobol, "files", lambda package: tmp_path)
    (tmp_path / "stats").mkdir()
    if change == "renamed":
        np.savez(tmp_path / name, polynomials=polynomials, initial=first)
    elif change == "reordered":
        np.savez(tmp_path / name, poly=polynomials, vinit=first[:, ::-1])
    with pytest.raises(PmlmcError, match="other Sobol' points"):
        sobol._plain.__wrapped__(3)  # without its cache
