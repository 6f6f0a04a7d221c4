# Snakemake reads this unless you have a workflow profile of your own. No number depends on it.
__use_yte__: true
__definitions__:
  - import sys
  - from pmlmc.jobs.listing import exit_if_a_target_follows_config
  - exit_if_a_target_follows_config(sys.argv)

# pmlmc has a lock of its own, which a killed run cannot leave behind.
nolock: true
# Files are written by rename, so one that exists is whole.
ignore-incomplete: true
# A cache file is current by its key, whatever became of the rule's code or its list of inputs.
rerun-triggers: [mtime]
# Jobs on this machine run as threads, which saves each a second or two of loading libraries.
force-use-threads: true
# Every job takes one core, so there is no schedule to optimise.
scheduler: greedy
scheduler-subsample: 32
quiet: [host, reason]
