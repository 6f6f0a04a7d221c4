import sys

from pmlmc.jobs.products import owner_of
from pmlmc.jobs.run import Run

RUN = Run(workflow, checkpoints)
WIRING = RUN.wiring
PYTHON = sys.executable


def job(command):
    """A job finds its own inputs, so its command line stays short however many they are."""
    return "{PYTHON:q} -P -m pmlmc.jobs {log:q} {params.study:q} " + command


wildcard_constraints:
    study=r"(?!cache/)[^/]+",
    estimate=r"[^/]+",
    key=r"[0-9a-f]+",
    chunk=r"[^/]+/\d+-\d+",
    level=r"\d+",
    round=r"\d+",
