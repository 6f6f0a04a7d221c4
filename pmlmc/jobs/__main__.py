"""One job in a process of its own: `python -m pmlmc.jobs LOG STUDY CORES JOB [ARGUMENT ...]`."""

import gc
import os
import sys

from pmlmc.jobs.warm import ONE_THREAD

if __name__ == "__main__":
    os.environ.update(ONE_THREAD)
    gc.set_threshold(200_000)  # or it scans the libraries' objects again and again as they load
    from pmlmc.jobs.job import run_job  # NumPy reads the environment as it loads

    os._exit(run_job(*sys.argv[1:]))  # all is written and closed, and unloading Numba is slow
