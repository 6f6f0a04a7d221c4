"""What conditioning on heads costs: a sample, a whole run, and beside an ensemble smoother.

Those on the Dammam box need the folder of dammam.csv in DATA. TABLES picks some of the tables.
"""

import json
import os
import resource
import subprocess
import tempfile
import time
from functools import partial
from pathlib import Path

import numpy as np

import pmlmc
from pmlmc.lanes.processor import LANES
from pmlmc.models.darcy.observations.predictor import DarcyPredictor
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks.timing import median_seconds, print_table
from tests.posterior import cases
from tests.studies import darcy_of, study_of, write_study
from tests.workflow.runs import PMLMC

MEAN_TIME = {"quantity": cases.TRAVEL, "tolerance": 0.02}
TRUE_TIME = 1.044  # ± 0.014, by finite volumes
DAMMAM_ERROR, DAMMAM_FLOW = (
    0.01,
    {"method": "auto", "quantity": {"outflow": "right"}, "tolerance": 5},
)


def run():
    tables = {
        "sample": _one_sample,
        "smoother": _beside_a_smoother,
        "run": lambda: _whole_run(cases.MANY | {"estimates": {"it": MEAN_TIME}}),
        "memory": _dammam_run,
        "number": _by_number,
    }
    for name in os.environ.get("TABLES", "").split() or tables:
        tables[name]()


def _one_sample():
    problem = problem_of(study_of(**cases.MANY | {"mesh": {"size": "1/9"}}))
    series, ensembles = Series("random", 4), (problem.prior_ensemble(), problem.ensemble())
    contenders = {
        count: (partial(Sampler(ensemble, series).summary, 0, count), count)
        for count, ensemble in zip((960, 96), ensembles, strict=True)
    }
    plain, matched = median_seconds(contenders).values()
    row = f"{problem.study.domain.cells_on(4):,}", f"{1e3 * plain:.2f}", f"{1e3 * matched:.1f}"
    print_table(
        ["Cells", "Plain, ms", "With 30 heads, ms", "Ratio"],
        [(*row, f"{matched / plain:.1f}")],
    )


def _beside_a_smoother():
    """Both solve on 64 x 64 squares or finer. The smoother's error is over eight seeds."""
    study = study_of(**cases.MANY, estimates={"it": MEAN_TIME | {"method": "auto"}})
    problem, began = problem_of(study), time.process_time()
    ours = pmlmc.estimate(study, "it")
    seconds = f"{time.process_time() - began:.1f}"
    rows = [
        (
            "pmlmc, `auto`",
            seconds,
            f"{ours.value:.3f}",
            f"{abs(ours.value - TRUE_TIME):.3f}",
            f"{ours.rmse:.3f}",
        )
    ]
    for members, steps, seeds in (200, 4, 8), (1000, 8, 4), (4000, 16, 1):
        began = time.process_time()
        means = np.array([_smoothed_mean(problem, members, steps, seed) for seed in range(seeds)])
        seconds, error = (
            (time.process_time() - began) / seeds,
            np.sqrt(np.mean((means - TRUE_TIME) ** 2)),
        )
        name = f"ES-MDA: {members:,} members, {steps} steps, {seeds} seed{'s' * (seeds > 1)}"
        rows.append((name, f"{seconds:.1f}", f"{means.mean():.3f}", f"{error:.3f}", "none"))
    print_table(["Method", "CPU s a run", "Mean travel time", "Error", "Stated error"], rows)


def _smoothed_mean(problem, members, steps, seed, level=4):
    """The mean travel time of an ensemble of normals, updated by iterative_ensemble_smoother."""
    from iterative_ensemble_smoother import ESMDA

    data, predictor = problem.observed.data, problem.observed.predictor(level)
    random = np.random.default_rng(seed)
    smoother = ESMDA(data.errors**2, data.measured, alpha=steps, seed=random)
    normals = random.standard_normal((members, predictor.inputs))
    for _ in range(smoother.num_assimilations()):
        batches = np.split(normals, members // 40)
        heads = np.vstack([predictor.predict(predictor.conductivities(each)) for each in batches])
        smoother.prepare_assimilation(Y=heads.T, truncation=1.0)
        normals = smoother.assimilate_batch(X=normals.T).T.copy()
    recording = problem.recording(problem.study.settings.estimates["it"])
    travel = problem.prior_ensemble(recording).model.solver(Series("random", level))
    return np.mean([travel(each, 40)["fine"].mean() for each in np.split(normals, members // 40)])


def _whole_run(settings, heads=""):
    """`pmlmc run` on two cores, from empty results to the report. Its jobs share one process."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "heads.csv").write_text(heads)
        path, began = write_study(Path(name, "study.yaml"), **settings), time.monotonic()
        command = [*PMLMC, "run", path.name, "--cores", "2"]
        subprocess.run(command, cwd=name, check=True, capture_output=True)
        seconds, used = time.monotonic() - began, resource.getrusage(resource.RUSAGE_CHILDREN)
        it = json.loads(Path(name, "results", "study", "estimates", "it.json").read_text())
    row = {
        "Quantity": it["quantity"],
        "Tolerance": it["tolerance"],
        "Answer": f"{it['value']:.4g} ± {it['rmse']:.2g}",
        "Converged": it["converged"],
        "Samples": [level["samples"] for level in it["levels"]],
        "Effective share": f"{it['effective_share']:.2f}",
        "Sampling, CPU s": f"{it['cpu_seconds']:.0f}",
        "Wall s": f"{seconds:.0f}",
        "Peak GB so far": f"{used.ru_maxrss * 1024 / 1e9:.2f}",
    }
    print_table(list(row), [row.values()])


def _dammam_run():
    if site := _dammam():
        observations = {"heads": "heads.csv", "head_error": DAMMAM_ERROR}
        settings = site | {"observations": observations, "estimates": {"it": DAMMAM_FLOW}}
        _whole_run(settings, _dammam_heads(site, 200))


def _by_number():
    if not (site := _dammam()):
        return
    rows = []
    for count in 10, 30, 100, 200, 500:
        study = cases.with_heads(_dammam_heads(site, count), {"head_error": DAMMAM_ERROR}, **site)
        problem, began = problem_of(study), time.process_time()
        first, search = problem.optima.first_level, time.process_time() - began
        match, began = problem.posterior().matcher(3), time.process_time()
        normals = np.random.default_rng(0).standard_normal((8, 64, problem.model.inputs(3)))
        weights = np.concatenate([match(each, 64).weights for each in normals])
        each = (time.process_time() - began) / len(weights)
        share = weights.mean() ** 2 / np.mean(weights**2)
        rows.append(
            (
                count,
                first,
                f"{search:.1f}",
                f"{1e3 * each:.1f}",
                f"{share:.2f}",
                np.sum(weights == 0),
            )
        )
    print_table(
        ["Heads", "First level", "Optimum, s", "A match, ms", "Effective share", "Failed of 512"],
        rows,
    )


def _dammam():
    """The settings of the Dammam box, or None without its table of transmissivities."""
    folder = os.environ.get("DATA")
    if not (table := folder and next(Path(folder).absolute().rglob("dammam.csv"), None)):
        print("Dammam is skipped: DATA must name the folder of GeoStat-DB's dammam.csv.\n")
        return None
    field = {"norm": 2, "mean": 5.35, "variance": 1.37, "correlation_length": 18, "modes": "all"}
    return {
        "mesh": {"box": [[660, 3155], [820, 3295]], "size": 10},
        "field": field | {"measurements": str(table), "measurement_error": 0.53},
    }


def _dammam_heads(site, count):
    """A table of made-up heads at random places, from one sample on level 4, with errors added."""
    random = np.random.default_rng(0)
    points, noise = random.uniform([665, 3160], [815, 3290], (500, 2)), random.standard_normal(500)
    predictor = DarcyPredictor(darcy_of(**site), list(map(tuple, points[:count])), [], 4)
    fields = predictor.conductivities(random.standard_normal((LANES, predictor.inputs)))
    return cases.as_table(
        "x,y,head", points[:count], predictor.predict(fields)[0] + DAMMAM_ERROR * noise[:count]
    )
