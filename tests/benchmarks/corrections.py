"""What PMLMC's correction step saves over MLMC's in the paper's studies: five runs of each."""

import statistics

from pmlmc.experiments.comparison import time_corrections
from pmlmc.models.kinds import problem_of
from tests.benchmarks.timing import print_table
from tests.studies import example

PUBLISHED = {"paper-1d": 12, "paper-2d": 18}  # Kim and Sim's least savings, in per cent


def run(runs=5):
    header = ["Study", "Samples", "`mlmc`, s", "`pmlmc`, s", "Saving: median", "Range", "Paper's"]
    print_table(header, (row for name in PUBLISHED for row in _rows(name, runs)))


def _rows(name, runs):
    study = example(name)
    ensemble, settings = problem_of(study).ensemble(), study.settings.comparison
    times = {}
    for _ in range(runs):
        for row in time_corrections(ensemble, settings):
            times.setdefault((row["method"], row["samples"]), []).append(row["cpu_seconds"])
    for count in sorted(settings.correction_samples)[-2:]:
        plain, projected = times["mlmc", count], times["pmlmc", count]
        savings = [100 * (1 - ours / theirs) for ours, theirs in zip(projected, plain, strict=True)]
        yield (
            f"`{name}`",
            f"{count:,}",
            *(f"{statistics.median(each):.3f}" for each in (plain, projected)),
            f"{statistics.median(savings):.0f}%",
            f"{min(savings):.0f}% to {max(savings):.0f}%",
            f"{PUBLISHED[name]}%",
        )
