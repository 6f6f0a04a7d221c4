# Snakemake reads this unless you have a workflow profile of your own. No number depends on it.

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
quiet: [host, reason]
