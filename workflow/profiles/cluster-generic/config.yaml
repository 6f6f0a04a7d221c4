# PBS, SGE or Slurm, whichever is found. For another scheduler, copy this folder and add a case to
# each script. Options in PMLMC_SUBMIT_OPTIONS, such as a queue, go to the submit command.
executor: cluster-generic
cluster-generic-submit-cmd: submit.sh
cluster-generic-status-cmd: status.sh
cluster-generic-cancel-cmd: cancel.sh
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
