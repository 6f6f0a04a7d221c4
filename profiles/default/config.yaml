# Snakemake reads this on every run, whatever --profile says.

# pmlmc has a lock of its own, which a killed run cannot leave behind.
nolock: true
# Files are written by rename, so one that exists is whole.
ignore-incomplete: true
# Keys and receipts tell what is current, so nothing in .snakemake/ matters.
drop-metadata: true
rerun-triggers: [mtime]
# Every job takes one core, so there is nothing to optimise.
scheduler: greedy
quiet: [host, reason]
