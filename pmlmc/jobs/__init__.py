"""What each rule reads, calls and writes. docs/cache.md tells how a run goes.

In Snakemake's process, `run` begins and ends a run, and `wiring` tells the rules what each job
needs. A job's process enters at `job`. *Products* are the files that users open.
"""
