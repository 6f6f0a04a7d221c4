# Slurm. To name a partition or an account, add to the command line:
#   --default-resources slurm_partition=short slurm_account=mine
executor: slurm
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
# The default, sacct, waits for ever on a cluster without accounting.
slurm-status-command: squeue
slurm-init-seconds-before-status-checks: 10
