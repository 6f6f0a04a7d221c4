# Slurm. To name a partition or an account, add to the command line:
#   --default-resources slurm_partition=short slurm_account=mine
__use_yte__: true
__definitions__:
  - import shlex, sys
  - from pmlmc.jobs.listing import BUNDLE
  - scripts = BUNDLE / "workflow" / "profiles" / "cluster-generic"
  - plugin_flags = [word for word in sys.argv if word.startswith("--slurm-") and "status" not in word]

# Snakemake's Slurm plugin can wait for ever on a job that has ended, so it serves only those who
# give its flags. The scripts of cluster-generic do the rest.
?if plugin_flags:
  executor: slurm
?else:
  executor: cluster-generic
cluster-generic-submit-cmd: >-
  ?"PMLMC_RUN_PID=$PPID PMLMC_SCHEDULER=slurm " + shlex.quote(str(scripts / "submit.sh"))
cluster-generic-status-cmd: >-
  ?"PMLMC_RUN_PID=$PPID PMLMC_SCHEDULER=slurm " + shlex.quote(str(scripts / "status.sh"))
cluster-generic-cancel-cmd: ?str(scripts / "cancel.sh")
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10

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
