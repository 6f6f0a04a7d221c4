# Snakemake reads this unless you have a workflow profile of your own. No result depends on it.

# Jobs are short and few, so solving for the best schedule costs more than it saves.
scheduler: greedy
quiet: [host, reason]
