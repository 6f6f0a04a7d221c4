"""Scenarios, times and outputs of MODFLOW models: reference values, and 50 seeds."""

from tests.benchmarks import uncertain
from tests.benchmarks.modflow_validation import SEEDS
from tests.benchmarks.timing import print_table
from tests.benchmarks.uncertain import (
    HEAD,
    HIGH,
    LOW,
    SPREAD,
    estimates_of,
)

FLOODPLAIN = uncertain.FLOODPLAIN | {
    "scenarios": {
        "new-well": {"from": 361, "wells": [{"at": [1500, 2900], "layer": 2, "rate": -800}]},
        "drought": {"from": 361, "scale": {"rain.recharge": 0.6}},
    }
}
GRAPH = HEAD | {"time": "all"}
LOWEST = GRAPH | {"over_time": "min"}
DRAWDOWN = {"scenario": "new-well", "quantity": {"drawdown_at": [700, 3300]}, "time": 631}
AT_RISK = DRAWDOWN | {"statistic": {"above": 0.3}}
DEPLETION = DRAWDOWN | {"change": True, "quantity": {"outflow": "river"}}
GAUGE, HEADWATER = ({"quantity": {"output": n}, "time": 640} for n in ("gage_1", "headwater"))

# The references have the same sources as those of the uncertain inputs.
OF_THE_FLOODPLAIN = {
    "Lowest head": (LOWEST, 41.406, 0.007),
    "Its chance to be below 41": (LOWEST | {"statistic": {"below": 41}}, 0.398, 0.003),
    "Drawdown": (DRAWDOWN, 0.2519, 0.0008),
    "Its standard deviation": (DRAWDOWN | SPREAD, 0.124, 0.001),
    "Its 95% quantile": (DRAWDOWN | HIGH, 0.4834, 0.002),
    "Its chance to be above 0.3": (AT_RISK, 0.298, 0.003),
    "Change of the river's outflow": (DEPLETION, -201.5, 0.4),
    "Its standard deviation ": (DEPLETION | SPREAD, 86.4, 0.4),
    "The drought's change of head": (HEAD | {"scenario": "drought", "change": True}, -0.3153, 9e-4),
}
OF_FREYBERG = {
    "gage_1": (GAUGE, 453, 9),
    "Its 5% quantile": (GAUGE | LOW, 4.6, 2),
    "headwater": (HEADWATER, -226, 6),
    "Its 5% quantile ": (HEADWATER | LOW, -634, 17),
}
OVER_SEEDS = {
    "Chance of a drawdown": (AT_RISK, 0.02),
    "Lowest head": (LOWEST, 0.03),
    "Hydrograph, at its worst time": (GRAPH, 0.03),
}


def seed_rows():
    """The references are the model's own, to a tenth of the tolerance and from another seed."""
    wanted = OVER_SEEDS.values()
    references = estimates_of(FLOODPLAIN | {"seed": SEEDS}, [(k, 0.1 * t) for k, t in wanted])
    by_seed = (estimates_of(FLOODPLAIN | {"seed": seed}, wanted) for seed in range(SEEDS))
    found = zip(*by_seed, strict=True)
    for label, reference, estimates in zip(OVER_SEEDS, references, found, strict=True):
        yield label, OVER_SEEDS[label][1], *uncertain.errors_over_seeds(reference, estimates)


def run():
    uncertain.print_references(FLOODPLAIN, OF_THE_FLOODPLAIN, OF_FREYBERG, freybergs_looseness=2)
    print_table(("Floodplain", *uncertain.OF_SEEDS), seed_rows())
