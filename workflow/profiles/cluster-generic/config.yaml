# Any scheduler with a submit command. docs/cluster.md gives the commands for SGE and Slurm.
# These are for PBS.
executor: cluster-generic
cluster-generic-submit-cmd: >-
  qsub -V -j oe -o results/cache/logs
  -l select=1:ncpus=1:mem={resources.mem_mb}mb,walltime=$(({resources.runtime} * 60))
cluster-generic-cancel-cmd: qdel
jobs: 200
local-cores: 2
retries: 2
latency-wait: 60
