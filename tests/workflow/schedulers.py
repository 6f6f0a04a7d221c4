"""The real schedulers that .ci/ starts, and the profile's scripts, as the tests drive them."""

import json
import os
import shutil
import subprocess
import time
from pathlib import Path

from tests.studies import ROOT

PROFILE = ROOT / "workflow" / "profiles" / "cluster-generic"


def output(*command):
    return subprocess.run(command, capture_output=True, text=True, timeout=90).stdout


def wait_for(condition, seconds=150):
    end = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < end, "it never happened"
        time.sleep(0.2)
    return found


class Slurm:
    name, hold, job_variable = "slurm", "--hold", "SLURM_JOB_ID"

    def is_running(self):
        return shutil.which("scontrol") and "is UP" in output("scontrol", "ping")

    def release(self, job):
        output("scontrol", "release", job)

    def cancel(self, job):
        output("scancel", job)

    def remembers(self, job):
        return job in output("squeue", "--all", "--noheader", "--states=all", "--format=%i").split()

    def is_executing(self, job):
        return output("squeue", "--noheader", f"--jobs={job}", "--format=%t").strip() == "R"

    def cores(self, job):
        return int(output("squeue", "--noheader", f"--jobs={job}", "--format=%C"))


class GridEngine:
    name, hold, job_variable = "sge", "-h", "JOB_ID"

    def is_running(self):
        return shutil.which("qconf") and output("qconf", "-sql")

    def release(self, job):
        output("qrls", job)

    def cancel(self, job):
        output("qdel", job)

    def remembers(self, job):
        return job in self._states()

    def is_executing(self, job):
        return self._states().get(job) == "r"

    def _states(self):
        return {row[0]: row[4] for row in map(str.split, output("qstat").splitlines()[2:])}


class Scripts:
    """A copy of the profile, called from `folder` as Snakemake calls it."""

    def __init__(self, folder, user=None, **environment):
        self.folder, self.user, self.environment = Path(folder), user, os.environ | environment
        self.profile = shutil.copytree(PROFILE, self.folder / "my site's profile")

    def call(self, script, *words, **environment):
        return subprocess.run(
            [self.profile / script, *words],
            cwd=self.folder,
            env=self.environment | environment,
            user=self.user,
            capture_output=True,
            text=True,
            timeout=90,
        )

    def attempt(self, command="true", options="", **resources):
        properties = {"threads": 1, "resources": {"runtime": 11, "mem_mb": 60} | resources}
        script = self.folder / "job.sh"
        script.write_text(f"#!/bin/sh\n# properties = {json.dumps(properties)}\n{command}\n")
        return self.call("submit.sh", script, PMLMC_SUBMIT_OPTIONS=options)

    def submit(self, *arguments, **resources):
        done = self.attempt(*arguments, **resources)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def status(self, job):
        """The verdict and what the user is told, from a new listing of the queue."""
        (self.folder / "results/cache/logs/cluster/queue").unlink(missing_ok=True)
        done = self.call("status.sh", job)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip(), done.stderr

    def outcome(self, job):
        return wait_for(lambda: (told := self.status(job))[0] != "running" and told, 60)
