from pmlmc.jobs.engine import JOB_WORDS
from pmlmc.jobs.listing import STAGES
from pmlmc.jobs.products import owner_of
from pmlmc.jobs.run import Run

RUN = Run.of(workflow, checkpoints, config.get("studies"), BUNDLE)
WIRING, RESOURCES = RUN.wiring, RUN.resources


def job(command):
    """A job finds its files by its study's keys, so its command line stays short."""
    launcher = SERVER.launcher().replace("{", "{{").replace("}", "}}")
    return f"{launcher} {JOB_WORDS} {command}"


wildcard_constraints:
    study=r"(?!cache/)[^/]+",
    estimate=r"[^/]+",
    key=r"[0-9a-f]+",
    level=r"\d+",
    round=r"\d+",
