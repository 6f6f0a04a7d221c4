"""Running the workflow for a caller in Python, who has a loaded study and wants one estimate."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from pmlmc.errors import PmlmcError
from pmlmc.jobs.listing import REQUESTS
from pmlmc.jobs.studies import freeze, frozen_file
from pmlmc.storage.files import cannot_write
from pmlmc.study.study import Study


def fill_cache(study: Study, estimate: str, cores: int | None) -> None:
    """Have `pmlmc run` cache all the samples of an estimate. It writes no other results.

    The study goes to it as it was loaded, under a name that no folder of results has.
    """
    if cores is not None and not re.fullmatch(r"[1-9]\d*", str(cores)):
        raise PmlmcError(f"cores must be a whole number from 1, not {cores!r}")
    try:
        REQUESTS.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise cannot_write(REQUESTS, error) from None
    with tempfile.TemporaryDirectory(prefix="request-", dir=REQUESTS) as temporary:
        name = Path(temporary).name
        folder = REQUESTS / name
        freeze(study.model_copy(update={"name": name}), folder)
        words = (
            frozen_file(folder, name),
            folder / f"{estimate}.cached",
            f"--cores={cores or 'all'}",
        )
        command = [sys.executable, "-P", "-m", "pmlmc", "run", *map(str, words), "--quiet"]
        run = subprocess.run(command, capture_output=True, text=True)
    if run.returncode:
        _, _, cause = run.stderr.rpartition("Error: ")
        raise PmlmcError(cause.replace(name, study.name).strip())
