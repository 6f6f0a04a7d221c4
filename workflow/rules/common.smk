import re

from pmlmc.jobs import cached, outputs, studies
from pmlmc.jobs.inputs import Inputs
from pmlmc.jobs.job import run_job
from pmlmc.jobs.resources import JobResources
from pmlmc.jobs.run import Run

RUN = Run.of(workflow)
STUDIES = RUN.studies(config)
STUDIES.checkpoints.append(checkpoints)
INPUTS = Inputs(RUN, STUDIES)
RESOURCES = JobResources(STUDIES)


wildcard_constraints:
    study=f"(?:{'|'.join(map(re.escape, STUDIES.paths))})(?:/sweep/[^/]+)?",
    estimate=r"[^/]+",
    key=r"[0-9a-f]+",
    version=r"[0-9a-f]+",
    level=r"\d+",
    round=r"\d+",
