"""Statistics of the flow cell (length 0.3, variance 1, 201 modes), and what a quantile costs.

The references are from 120,000 samples by finite volumes.
"""

from scipy import stats

from tests.benchmarks.timing import print_table
from tests.benchmarks.validation import SQUARE
from tests.studies import estimate_of

K_EFF = "effective_conductivity"
REFERENCES = [
    ("5% quantile of k_eff", K_EFF, {"quantile": 0.05}, 0.005, "0.488 ± 0.002"),
    ("95% quantile of k_eff", K_EFF, {"quantile": 0.95}, 0.02, "2.051 ± 0.006"),
    ("P(k_eff > 2)", K_EFF, {"above": 2}, 0.003, "0.0561 ± 0.0006"),
    ("P(u(0.5, 0.5) > 0.6)", {"pressure_at": [0.5, 0.5]}, {"above": 0.6}, 0.005, "0.2497 ± 0.0013"),
]
TOLERANCES = 0.008, 0.003


def run():
    header = ["Statistic", "Tolerance", "Random", "Sobol'", "Reference"]
    print_table(header, (_values(*row) for row in REFERENCES))
    header = [
        "Tolerance",
        "Sampling",
        "Levels",
        "95% quantile",
        "CPU s",
        "`mc`, predicted",
        "Ratio",
    ]
    print_table(header, (_cost(each, by) for each in TOLERANCES for by in ("random", "sobol")))


def _values(name, quantity, statistic, tolerance, reference):
    goal = {"quantity": quantity, "statistic": statistic, "tolerance": tolerance}
    both = [estimate_of(goal | {"sampling": each}, **SQUARE) for each in ("random", "sobol")]
    return name, tolerance, *(f"{each.value:.4f}" for each in both), reference


def _cost(tolerance, sampling):
    """Plain Monte Carlo gets its level for free, and all that the bias leaves of the tolerance."""
    goal = {"quantity": K_EFF, "statistic": {"quantile": 0.95}}
    ours = estimate_of(goal | {"tolerance": tolerance, "sampling": sampling}, **SQUARE)
    level, quantiles = len(ours.levels), dict(ours.outcomes["quantiles"])
    (trial,) = estimate_of(
        goal | {"method": "mc", "level": level, "samples": 1000}, **SQUARE
    ).levels
    score = stats.norm.ppf
    scale = (quantiles[0.96] - quantiles[0.94]) / (score(0.96) - score(0.94))
    variance = 0.95 * 0.05 * (scale / stats.norm.pdf(score(0.95))) ** 2
    plain = variance / (tolerance**2 - ours.discretisation_bias**2) * trial["seconds_per_sample"]
    figures = f"{ours.cpu_seconds:.1f}", f"{plain:,.0f}", f"{plain / ours.cpu_seconds:.0f}"
    return tolerance, sampling, level, f"{ours.value:.3f}", *figures
