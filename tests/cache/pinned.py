"""Small estimates of every kind, whose numbers are pinned. Run this module to pin them again."""

import json
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import pmlmc
from pmlmc.estimators.methods import Statistic
from pmlmc.storage.versions import VERSIONS
from tests.hard import cases as hard
from tests.posterior import cases as posterior
from tests.studies import estimate_of

PATH = Path(__file__).with_name("pinned.json")
_CLOCKED = "cpu_seconds", "seconds_per_sample"
# No estimate depends on these, and other tests check them.
DIAGNOSTICS = {
    *(
        "rates",
        "typical_deviation",
        "node_error",
        "mean_error",
        "variance_error",
        "plain_mean",
        "plain_variance",
    ),
    *("detail_mean", "coupled_mean", "difference_mean", "difference_variance"),
}

CELL = {"mesh": {"size": 1 / 4}, "field": {"correlation_length": 0.5, "norm": 1, "modes": 12}}
PUMPED = CELL | {"flow": {"wells": [{"at": [0.5, 0.5], "rate": -0.3}], "porosity": 1}}
LINE = {
    "mesh": {"shape": "interval", "size": 1 / 4},
    "field": {"correlation_length": 0.05, "variance": 2},
    "flow": {"boundaries": {"left": {"head": 0}, "right": {"inflow": 1}}},
}
OBSERVED = CELL | {"observations": posterior.FEW["observations"] | {"head_error": 0.1}}
K_EFF, END = {"quantity": "effective_conductivity"}, {"quantity": {"head_at": [1]}}
LOW = {"statistic": {"quantile": 0.1}}
TO_THE_WELL = {"quantity": {"travel_time": [0.1, 0.42], "to": "well 1"}}
PLAIN = {"method": "mlmc", "sampling": "random"}


def _built_in(site, **goal):
    return lambda: estimate_of(goal, **site)


def _formula(function, **keys):
    return partial(hard.of_formula, function, 1, **keys)


def _series(level, normals):
    return np.exp(normals @ np.arange(1.0, normals.shape[1] + 1) ** -1.5) + 0.5**level


def _sometimes_infinite(level, normals):
    return np.where(normals[:, 1] > 1, np.inf, _series(level, normals))


ESTIMATES = {
    "mlmc": _built_in(CELL, **K_EFF, tolerance=0.01),
    "mc": _built_in(CELL, **K_EFF, method="mc", tolerance=0.02),
    "one level": _built_in(CELL, **K_EFF, tolerance=0.1, max_level=1),
    "over its budget": _built_in(CELL, **K_EFF, tolerance=1e-3, budget=0.1),
    "a map": _built_in(CELL, tolerance=0.03, sampling="sobol"),
    "pmlmc": _built_in(CELL, method="pmlmc", tolerance=0.003, norm="l2", budget=1),
    "corrected": _built_in(CELL, method="pmlmc-corrected", tolerance=0.03, projection="nodal"),
    "worst node": _built_in(PUMPED, method="mc", tolerance=0.05, norm="max"),
    "a map of chance": _built_in(CELL, statistic={"below": 0.4}, tolerance=0.04),
    "a quantile": _built_in(CELL, **K_EFF, **LOW, tolerance=0.02),
    "a projected chance": _built_in(
        CELL,
        quantity={"head_at": [0.4, 0.3]},
        statistic={"above": 0.8},
        method="pmlmc",
        samples=[200, 50],
        coupled_samples=25,
    ),
    "a rare event": _built_in(CELL, **K_EFF, statistic={"above": 20}, samples=[200, 25]),
    "a travel time": _built_in(PUMPED, **TO_THE_WELL, **LOW, samples=[400, 50, 25]),
    "the whole field": _built_in(LINE, **END, tolerance=0.05),
    "too coarse": _built_in(LINE, **END, tolerance=0.05, max_level=2),
    "too few levels": _built_in(LINE, **END, tolerance=0.002, max_level=5, budget=0.5),
    "auto": _built_in(LINE, **END, method="auto", tolerance=0.03),
    "extrapolated": _formula(_series, tolerance=0.01),
    "an extrapolated quantile": _formula(
        _series, tolerance=0.01, statistic=Statistic("quantile", 0.3)
    ),
    "a chance": _formula(_series, tolerance=0.01, statistic=Statistic("above", 3), **PLAIN),
    "a chance by mc": _formula(
        _series, tolerance=0.03, statistic=Statistic("below", 1), method="mc"
    ),
    "infinite": _formula(_sometimes_infinite, tolerance=0.3, statistic=Statistic("quantile", 0.7)),
    "alpha": _formula(hard.slowing_rate, tolerance=0.02, alpha=1.2),
    "slow": _formula(hard.slow_rate, tolerance=0.05, max_level=7),
    "slowing": _formula(hard.slowing_rate, tolerance=0.03),
    "cancelling": _formula(hard.cancelling_errors, tolerance=0.03, **PLAIN),
    "heavy": _formula(hard.heavy_steps, tolerance=0.15),
    "piled up": _formula(hard.pile_up, tolerance=0.05, statistic=Statistic("quantile", 0.05)),
    "a gap": _formula(
        hard.two_modes, samples=(500, 25), statistic=Statistic("quantile", 0.5), **PLAIN
    ),
    "observed": _built_in(OBSERVED, **K_EFF, tolerance=0.05),
    "an observed map": _built_in(OBSERVED, norm="l2", method="mc", tolerance=0.02),
    "an observed quantile": _built_in(
        OBSERVED, **K_EFF, **LOW, samples=[256, 32], sampling="sobol"
    ),
}


def _modflow(goal, failing=False, observed=False, **model):
    def estimate():
        from tests.modflow import models, test_estimates

        with tempfile.TemporaryDirectory() as name:
            folder, settings = Path(name), {}
            models.aquifer(folder / "model", **model)
            if failing:  # by a field's first K, which is the same on every processor to rounding
                script = "case $(od -An -tf8 -j52 -N8 pmlmc.k) in *' '[12].*) {} ;; esac"
                settings["modflow"] = models.wrapper(folder, script.format(test_estimates.FAILS))
            if observed:
                (folder / "heads.csv").write_text("x,y,layer,head\n250,250,1,21.3\n")
                settings["observations"] = {"heads": "heads.csv", "head_error": 0.15}
            return pmlmc.estimate(models.study(folder, {"it": goal}, **settings), "it")

    return estimate


HEAD, RIVER = {"quantity": {"head_at": [350, 250]}}, {"quantity": {"outflow": "river"}}
OF_MODFLOW = {
    "MODFLOW: auto": _modflow(HEAD | {"method": "auto", "tolerance": 0.01}, transient=True),
    "MODFLOW: mc": _modflow(RIVER | {"method": "mc", "samples": 8, "time": 10}, transient=True),
    "MODFLOW: a map": _modflow(
        {"quantity": "head", "norm": "max", "samples": [64, 8]}, grid="disv"
    ),
    "MODFLOW: failures": _modflow(RIVER | LOW | {"samples": [256, 16]}, failing=True, newton=False),
    "MODFLOW: observed": _modflow(RIVER | {"samples": [128, 8]}, observed=True),
    "MODFLOW: observed, by auto": _modflow(
        HEAD | {"method": "auto", "tolerance": 0.01}, observed=True
    ),
    "MODFLOW: observed, by mc": _modflow(RIVER | {"method": "mc", "samples": 8}, observed=True),
    "MODFLOW: an observed map": _modflow(
        {"quantity": "head", "samples": [64, 8]}, observed=True, failing=True
    ),
    "MODFLOW: alone": partial(hard.hastily(hard.of_study("stairs")), 2),
}


def numbers_of(estimate):
    """All of an estimate that no clock sets, with two sums in place of each array."""
    found = estimate.as_dict()
    for name, values in estimate.point_data().items():
        found[name] = [values.mean(), np.mean(values * np.linspace(0, 1, len(values)))]
    if (found["outcomes"] or {}).get("quantiles"):
        found["outcomes"] = found["outcomes"] | {"quantiles": found["outcomes"]["quantiles"][::24]}
    return _plain(found)


def _plain(value):
    if isinstance(value, dict):
        left_out = {*_CLOCKED, *DIAGNOSTICS}
        kept = (key for key in value if key not in left_out and value[key] is not None)
        return {key: _plain(value[key]) for key in kept}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    return float(f"{value:.8g}") if isinstance(value, float) else value


if __name__ == "__main__":
    rows = [f'"version": {VERSIONS["estimates"]}']
    for name, estimate in (ESTIMATES | OF_MODFLOW).items():
        rows.append(f"{json.dumps(name)}: {json.dumps(numbers_of(estimate()))}")
    PATH.write_text("{\n" + ",\n".join(rows) + "\n}\n")
