"""A run of three chunks on a cluster, whose jobs wait until the test lets them go."""

import os
import signal
import subprocess
from contextlib import contextmanager

import yaml

from tests.workflow.runs import SMALL
from tests.workflow.schedulers import wait_for

ESTIMATE = {"method": "mc", "quantity": "effective_conductivity", "samples": [300]}
STUDY = SMALL | {"chunk_size": 100, "estimates": {"k": ESTIMATE}}


def submitted(folder):
    return {path.stem for path in folder.glob("results/cache/logs/cluster/*.exit")}


def exit_status(folder, job):
    return (folder / f"results/cache/logs/cluster/{job}.exit").read_text().strip()


def starting_with(code, site):
    """An environment in which Python runs this code first."""
    site.mkdir(exist_ok=True)
    (site / "sitecustomize.py").write_text(code)
    path = filter(None, [str(site), os.environ.get("PYTHONPATH")])
    return os.environ | {"PYTHONPATH": os.pathsep.join(path)}


@contextmanager
def running(command, folder, scheduler, start_in=None):
    """Its jobs are held until released. One dies as it starts if a file ID.doomed exists."""
    doom = f"os.path.exists(os.environ.get({scheduler.job_variable!r}, '') + '.doomed')"
    environment = starting_with(f"import os\nif {doom}: os._exit(3)", folder.parent / "doom")
    (folder / "study.yaml").write_text(yaml.safe_dump(STUDY))
    with (folder / "log").open("w") as log:
        run = subprocess.Popen(
            # A failure that was taken for a success would wait this long for its output.
            [*command, "--latency-wait=900"],
            cwd=start_in or folder,
            env=environment | {"PMLMC_SUBMIT_OPTIONS": scheduler.hold},
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            stdout=log,
            stderr=log,
        )

    def next_jobs(count, known):
        def are_queued():
            assert run.poll() is None, (folder / "log").read_text()
            return len(new := sorted(submitted(folder) - set(known))) >= count and new

        return wait_for(are_queued)

    try:
        yield run, next_jobs
    finally:
        run.kill()
        run.wait()
