"""Two real transient models: CPU seconds of a whole job, against plain Monte Carlo with mf6."""

from tests.benchmarks.modflow_cases import JOB_HEADER, REAL, against_plain_runs, found
from tests.benchmarks.timing import print_table


def run():
    jobs = ((case, folder, goal) for case, folder in found(REAL) for goal in case.goals.values())
    print_table(JOB_HEADER, (against_plain_runs(*job, runs=8) for job in jobs))
