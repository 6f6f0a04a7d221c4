"""Sampling time for k_eff in 2D to 5e-4 (length 0.3, variance 1, 201 modes, from 8 x 8)."""

from tests.benchmarks.timing import print_table
from tests.benchmarks.validation import SQUARE
from tests.studies import estimate_of

TOLERANCE = 5e-4
K_EFF = {"quantity": "effective_conductivity"}


def run():
    sobol, random = (
        estimate_of(K_EFF | {"tolerance": TOLERANCE, "sampling": each}, **SQUARE)
        for each in ("sobol", "random")
    )
    # Plain Monte Carlo gets its level for free, and all that the bias leaves of the tolerance.
    best = min(sobol, random, key=lambda each: len(each.levels))
    level, bias = len(best.levels), best.discretisation_bias
    (trial,) = estimate_of(
        K_EFF | {"method": "mc", "level": level, "samples": 1000}, **SQUARE
    ).levels
    plain = trial["variance"] / (TOLERANCE**2 - bias**2) * trial["seconds_per_sample"]

    def row(name, seconds, level, value):
        return name, level, value, f"{seconds:,.1f}", f"{seconds / sobol.cpu_seconds:,.1f}"

    print_table(
        ["Method", "Finest level", "k_eff", "CPU s", "Over Sobol' `mlmc`"],
        [
            row("`mlmc`, Sobol'", sobol.cpu_seconds, len(sobol.levels), f"{sobol.value:.4f}"),
            row("`mlmc`, random", random.cpu_seconds, len(random.levels), f"{random.value:.4f}"),
            row("`mc`, predicted", plain, level, ""),
        ],
    )
