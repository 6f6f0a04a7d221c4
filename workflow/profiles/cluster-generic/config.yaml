# Slurm, Grid Engine or PBS, whichever is found. For another scheduler, copy this folder and add a
# file to schedulers/. Options in PMLMC_SUBMIT_OPTIONS, such as a queue, go to the submit command.
__use_yte__: true
__definitions__:
  - import sys

executor: cluster-generic
cluster-generic-cancel-cmd: cancel.sh
# Snakemake would not quote this folder's path for the shell. So submit.sh is found from cancel.sh,
# and it leaves a link by which status.sh is found.
cluster-generic-submit-cmd: >-
  PMLMC_RUN_PID=$PPID "$(dirname {workflow.executor_settings.cancel_cmd:q})"/submit.sh
cluster-generic-status-cmd: PMLMC_RUN_PID=$PPID .snakemake/cluster-profile/status.sh

# Snakemake forms other groups in each run, so a group cannot take over an earlier run's job.
?if any(word.startswith("--group") for word in sys.argv):
  rerun-incomplete: true

jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
# A check reads files. The scheduler is asked far less often.
seconds-between-status-checks: 2
max-status-checks-per-second: 100
