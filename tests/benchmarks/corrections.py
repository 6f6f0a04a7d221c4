"""What PMLMC's correction step saves over MLMC's in the paper's studies, and the most it could."""

import statistics
import time

from pmlmc.experiments.timing import time_corrections, timed_series
from pmlmc.models.kinds import problem_of
from pmlmc.sampling.sampler import Sampler
from pmlmc.sampling.series import Series
from tests.benchmarks.timing import print_table
from tests.studies import example

PUBLISHED = {"paper-1d": 12, "paper-2d": 18}  # Kim and Sim's least savings, in per cent
SAMPLES = 12800


def run():
    header = ["Study", "`mlmc`", "`pmlmc`", "Saving", "Corrected", "Bare fine sample", "Paper's"]
    print_table(header, map(_row, PUBLISHED))


def _row(name):
    study = example(name)
    ensemble = problem_of(study).ensemble()
    settings = study.settings.comparison.model_copy(update={"correction_samples": [SAMPLES]})
    samplers = {series: Sampler(ensemble, series) for series in timed_series(settings)}
    mlmc, pmlmc, corrected = time_corrections(ensemble, settings, samplers, allowed_seconds=120)
    return (
        f"`{name}`",
        *(f"{row['cpu_seconds']:.3f}" for row in (mlmc, pmlmc)),
        *(
            f"{row['saving_percent']:.1f} ± {row['saving_error']:.1f}%"
            for row in (pmlmc, corrected)
        ),
        f"{_ceiling(ensemble):.1f}%",
        f"{PUBLISHED[name]}%",
    )


def _ceiling(ensemble, turns=9, count=832):
    """Return the median saving of fine samples that are solved, and not even summed."""
    bare = Sampler(ensemble, Series("random", 2))
    pair = Sampler(ensemble, Series("random", 2, coupled=True))
    size = ensemble.model.solver(Series("random", 2)).batch_size
    savings = []
    for _ in range(turns):
        began = time.thread_time()
        for start in range(0, count, size):
            bare.outputs(start, min(size, count - start))
        seconds = time.thread_time() - began
        savings.append(100 * (1 - seconds / pair.summary(0, count).seconds))
    return statistics.median(savings)
