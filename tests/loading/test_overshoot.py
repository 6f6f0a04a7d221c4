"""A smooth covariance through close measurements that differ is caught before any sample."""

import numpy as np
import pytest

from pmlmc import PmlmcError
from tests.readers.tables import lines, written
from tests.readers.test_headings import BOREHOLES
from tests.studies import estimate_of, study_of

FIELD = {"modes": 10, "norm": 2, "correlation_length": 0.4, "mean": -8.5, "covariance": "gaussian"}
FIELD |= {"variance": 1}


def settings(folder, gap, rows=BOREHOLES, **field):
    """The last row lies `gap` from the third, and is an eighth of it."""
    x, y, k = rows[2]
    table = written(folder, "x,y,k\n" + lines("{x},{y},{k}", [*rows, (x + gap, y, k / 8)]))
    return {"mesh": {"size": 0.125}, "field": FIELD | field | {"measurements": str(table)}}


def test_the_warning_names_the_rows_and_the_size(tmp_path):
    rows = np.array([*BOREHOLES, (0.512, 0.6, 5e-4 / 8)])
    grid = np.mgrid[0:1:50j, 0:1:50j].reshape(2, -1).T

    def covariance(points):
        return np.exp(-np.sum((points[:, None] - rows[:, :2]) ** 2, axis=2) / 0.4**2)

    residuals = np.log(rows[:, 2]) + 8.5
    mean = covariance(grid) @ np.linalg.solve(covariance(rows[:, :2]), residuals)
    orders = max(mean.max() - residuals.max(), residuals.min() - mean.min()) / np.log(10)
    (notice,) = study_of(**settings(tmp_path, 0.012)).notices
    assert 0.8 * orders < float(notice.split(" at least ")[1].split()[0]) <= orders
    assert "lines 4 and 6" in notice
    flow = {"method": "mc", "level": 1, "samples": 2, "quantity": {"outflow": "right"}}
    warnings = " ".join(estimate_of(flow, **settings(tmp_path, 0.012)).warnings)
    assert "at [0.5, 0.6] and [0.512, 0.6]" in warnings
    assert "measurement_error" in warnings


@pytest.mark.parametrize("gap", [1e-3, 1e-7])
@pytest.mark.parametrize("field", [{}, {"variance": 0}, {"covariance": "matern", "smoothness": 4}])
def test_an_overshoot_beyond_the_solver_is_refused(gap, field, tmp_path):
    with pytest.raises(PmlmcError, match=r"(?=.*lines 4 and 6).*measurement_error"):
        study_of(**settings(tmp_path, gap, **field))


@pytest.mark.parametrize("field", [{"measurement_error": 0.5}, {"covariance": "exponential"}])
def test_the_advice_works(field, tmp_path):
    assert study_of(**settings(tmp_path, 1e-3, **field)).notices == ()


def test_a_large_table_is_checked_in_groups(tmp_path):
    places = np.mgrid[0.02:0.98:26j, 0.02:0.98:26j].reshape(2, -1).T
    rows = [(x, y, np.exp(-8.5 + np.sin(9 * x + 5 * y))) for x, y in places]
    (notice,) = study_of(**settings(tmp_path, 1e-3, rows, correlation_length=0.02)).notices
    assert "lines 4 and 678" in notice
    assert study_of(**settings(tmp_path, 0.02, rows, correlation_length=0.02)).notices == ()
