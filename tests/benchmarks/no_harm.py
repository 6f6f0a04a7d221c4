"""A head on each other public model, followed or not: CPU seconds against plain Monte Carlo's."""

from tests.benchmarks.modflow_cases import FOLLOWED, JOB_HEADER, OTHERS, against_plain_runs, found
from tests.benchmarks.timing import print_table


def run():
    cases = found(FOLLOWED + OTHERS)
    rows = (against_plain_runs(case, folder, case.goals["head"], 64) for case, folder in cases)
    print_table(JOB_HEADER, rows)
