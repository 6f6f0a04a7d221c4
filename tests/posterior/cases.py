"""Studies with observations, and their true answers, for tests and benchmarks."""

import tempfile
from pathlib import Path

import numpy as np
from scipy import integrate, optimize

import pmlmc
from tests.studies import ROOT, write_study

TRAVEL = {"travel_time": [0.1, 0.5]}


def flow_cell(name, length, variance, modes, error):
    return {
        "mesh": {"size": 0.125},
        "field": {"correlation_length": length, "variance": variance, "norm": 1, "modes": modes},
        "flow": {"porosity": 1},
        "observations": {"heads": str(ROOT / "tests" / "data" / name), "head_error": error},
    }


FEW = flow_cell("heads-few.csv", 0.3, 1, 201, 0.04)
MANY = flow_cell("heads-many.csv", 0.2, 2, 100, 0.01)

# With an inflow of 1 and an unknown constant k, u(x) = x / k. One rough head is measured at x = 1.
_MEASURED, _ERROR = 2.0, 0.8
LINE = {
    "mesh": {"shape": "interval", "size": 0.25},
    "field": {"variance": 0, "mean_error": 1, "modes": 1},
    "flow": {"boundaries": {"left": {"head": 0}, "right": {"inflow": 1}}},
}
LINE_HEADS = f"x,head,error\n1,{_MEASURED},{_ERROR}\n"


def line_mean(function, start=0):
    """The posterior mean of a function of u(1), over u(1) > start, by quadrature."""

    def density(u):
        return np.exp(-(np.log(u) ** 2 + ((u - _MEASURED) / _ERROR) ** 2) / 2) / u

    return (
        integrate.quad(lambda u: function(u) * density(u), start, 12)[0]
        / (integrate.quad(density, 0, 12)[0])
    )


def line_quantile(probability):
    return optimize.brentq(lambda u: 1 - line_mean(np.ones_like, u) - probability, 0.01, 10)


def with_heads(table, observations=None, boreholes=None, **settings):
    """Load a study whose table of heads, and any of boreholes, is given as text."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "heads.csv").write_text(table, encoding="utf-8")
        if boreholes:
            Path(folder, "wells.csv").write_text(boreholes, encoding="utf-8")
            settings["field"] = settings["field"] | {"measurements": "wells.csv"}
        observations = {"heads": "heads.csv"} | (observations or {})
        path = write_study(Path(folder, "study.yaml"), **settings, observations=observations)
        return pmlmc.load_study(path)


def as_table(heading, *columns):
    """A CSV text with these columns of numbers."""
    rows = (",".join(map(repr, row)) for row in np.column_stack(columns).tolist())
    return "\n".join([heading, *rows])
