"""The travel time from (0.1, 0.5) in the flow cell, beside values from another method.

Those come from 120,000 samples by finite volumes and Pollock's tracking. An estimate should lie
within twice its tolerance of them.
"""

from tests.benchmarks.timing import print_table
from tests.studies import estimate_of

CELL = {
    "mesh": {"size": 1 / 8},
    "field": {"correlation_length": 0.3, "norm": 1, "modes": 201},
    "flow": {"porosity": 1},
}
REFERENCES = [  # the statistic, its value, that value's error, and the tolerance to ask
    ("Mean", "mean", 1.158, 0.003, 0.01),
    ("5% quantile", {"quantile": 0.05}, 0.336, 0.001, 0.005),
    ("95% quantile", {"quantile": 0.95}, 2.685, 0.010, 0.05),
]


def run():
    header = ["Statistic", "Sampling", "Reference", "Ours", "Tolerance", "Miss / tolerance"]
    print_table([*header, "Converged", "Levels", "CPU s"], _rows())


def _rows():
    for name, statistic, value, error, tolerance in REFERENCES:
        for sampling in ("random", "sobol"):
            goal = {"quantity": {"travel_time": [0.1, 0.5]}, "statistic": statistic}
            ours = estimate_of(goal | {"tolerance": tolerance, "sampling": sampling}, **CELL)
            yield (
                name,
                sampling,
                f"{value} ± {error:.3f}",
                f"{ours.value:.4f}",
                tolerance,
                f"{abs(ours.value - value) / tolerance:.2f}",
                "yes" if ours.converged else "no",
                len(ours.levels),
                f"{ours.cpu_seconds:.1f}",
            )
