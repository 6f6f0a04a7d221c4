"""A small MODFLOW model, written in many random dialects: pmlmc against plain `mf6`."""

import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from tests.benchmarks.timing import print_table
from tests.modflow.rewritten import both_answers

SEEDS = 2000
TOLERANCE = 1e-6


def run():
    with ProcessPoolExecutor() as pool:
        gaps = list(pool.map(_largest_gap, range(SEEDS), chunksize=20))
    wrong = [seed for seed, gap in enumerate(gaps) if not gap <= TOLERANCE]
    row = f"{SEEDS:,}", f"{max(gaps):.1e}", ", ".join(map(str, wrong)) or "none"
    print_table(["Models", "Largest relative difference", f"Seeds beyond {TOLERANCE:g}"], [row])


def _largest_gap(seed):
    with tempfile.TemporaryDirectory() as folder:
        answers = both_answers(Path(folder), seed).values()
    return max(abs(ours - plain) / max(abs(plain), 1) for ours, _, plain in answers)
