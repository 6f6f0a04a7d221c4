"""MODFLOW 6 models: public ones against reference values, and the tolerance over 50 seeds."""

import tempfile
from functools import partial
from pathlib import Path

import numpy as np

from pmlmc.models.kinds import problem_of
from pmlmc.problem.results import estimate_from
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from pmlmc.sampling.source import LiveSource
from tests.benchmarks.modflow_cases import estimate_in, public_model
from tests.benchmarks.timing import print_table

SEEDS, REFERENCE_SAMPLES = 50, 500_000
_FREYBERG, _QUANTILE = {"quantity": {"head_at": [625, 4875]}}, {"statistic": {"quantile": 0.05}}
_RIVER = {"quantity": {"outflow": "riv"}}

# From plain Monte Carlo with FloPy and MODFLOW 6.8.1 alone: the model, the field's variance and
# length, the estimate, its value at variance 0, and the reference with its standard error.
REFERENCES = [
    ("freyberg-newton", 0.25, 1000, _FREYBERG, 27.25627, 27.43, 0.01),
    ("freyberg-newton", 0.25, 1000, _RIVER, 0.04327197, 0.043371, 6e-6),
    ("freyberg-newton", 0.25, 1000, _FREYBERG | _QUANTILE, None, 24.91, 0.02),
    ("freyberg-newton", 0.25, 1000, _RIVER | _QUANTILE, None, 0.041844, 1.1e-5),
    ("freyberg", 0, 1000, _FREYBERG, 27.40003, None, None),
    ("tidal", 0.5, 1500, {"quantity": {"head_at": [2250, 4250]}}, 41.01953, 40.97, 0.02),
    ("tidal", 0.5, 1500, {"quantity": {"outflow": "ghb"}}, 62497.57, 62170, 290),
    (
        "lake",
        0.5,
        3000,
        {"quantity": {"head_at": [2750, 10250]}, "layer": 2},
        154.1597,
        154.26,
        0.02,
    ),
    ("lake", 0.5, 3000, {"quantity": {"outflow": "chd"}}, -157278.3, -168000, 830),
    ("vertex-grid", 0, 1, {"quantity": {"head_at": [4.5, 5.5]}, "layer": 2}, 7.765667, None, None),
]


def public_rows():
    for name, variance, length, keys, exact, reference, error in REFERENCES:
        if not (folder := public_model(name)):
            continue
        row = [name, "", "", "", "", "", ""]
        if exact:
            still, _ = estimate_in(folder, 0, length, keys | {"method": "mc", "samples": 1})
            row[1:4] = still.quantity, f"{still.value:.7g}", f"{exact:.7g}"
        if reference:
            ours, _ = estimate_in(
                folder, variance, length, keys | {"method": "auto", "tolerance": error}
            )
            row[1] = ours.quantity + ", 5% quantile" * ("statistic" in keys)
            row[4:6] = f"{ours.value:.6g} ± {ours.rmse:.2g}", f"{reference:g} ± {error:g}"
            row[6] = f"{ours.modflow_runs}, {ours.retried_runs}, {ours.failed_runs}"
        yield row


def seed_rows():
    """The references weigh samples of the stand-in's prior, which this model's MODFLOW matches."""
    from tests.modflow.models import POINT, aquifer, paired_samples, study

    head = {"method": "auto", "quantity": {"head_at": POINT}}
    with tempfile.TemporaryDirectory() as folder:
        aquifer(Path(folder, "model"))
        Path(folder, "heads.csv").write_text("x,y,layer,head\n250,250,1,21.2\n550,450,2,20.2\n")
        data = {"observations": {"heads": "heads.csv", "head_error": 0.1}}
        prior = problem_of(given := study(folder, {"a": head | {"tolerance": 1}}, **data))
        pair = paired_samples(study(folder, {"a": head | {"tolerance": 1}}), 64)[1]["a"]
        assert np.allclose(*pair, atol=2e-4, rtol=0)
        ensemble = prior.prior_ensemble(prior.recording(goal := given.settings.estimates["a"]))
        states = (
            Sampler(ensemble, Series("reference", 1)).summary(0, REFERENCE_SAMPLES).values["fine"]
        )
        values = states[:, prior.quantity(goal).index]
        misfits = prior.observed.data.misfits(
            states[:, ensemble.model.recorder.entries_of(prior.observed.readings)]
        )
        weights = np.exp(-np.sum(misfits**2, axis=1) / 2)
        for label, keys, settings, reference in [
            ("Mean", {"tolerance": 0.002}, {}, values.mean()),
            ("5% quantile", _QUANTILE | {"tolerance": 0.008}, {}, np.quantile(values, 0.05)),
            (
                "Mean, given two heads",
                {"tolerance": 0.003},
                data,
                np.average(values, weights=weights),
            ),
        ]:
            estimates = list(over_seeds(study(folder, {"a": head | keys}, **settings)))
            true = np.sqrt(np.mean([(each.value - reference) ** 2 for each in estimates]))
            stated = np.sqrt(np.mean([each.rmse**2 for each in estimates]))
            converged = sum(each.converged for each in estimates)
            yield label, keys["tolerance"], f"{true:.2g}", f"{stated:.2g}", converged


def over_seeds(study):
    """Yield the estimate for each seed. They share one preparation of the model."""
    arrays = dict(problem_of(study).prepare())
    for seed in range(SEEDS):
        settings = study.settings.model_copy(update={"seed": seed})
        problem, goal = (
            problem_of(study.model_copy(update={"settings": settings})),
            settings.estimates["a"],
        )
        problem.prepare = arrays.items
        yield estimate_from(partial(_live_source, problem), problem, goal)


def run():
    header = "Model", "Quantity", "At variance 0", "Reference", "Estimate", "Reference"
    print_table((*header, "Runs, retried, failed"), public_rows())
    print_table(
        ("Head", "Tolerance", "True rms error", "Stated", f"Converged, of {SEEDS}"), seed_rows()
    )


def _live_source(problem, recording):
    return LiveSource(problem.ensemble(recording))
