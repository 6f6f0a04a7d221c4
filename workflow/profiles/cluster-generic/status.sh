#!/bin/sh
# Says whether a job is still in the queue. One that has left it counts as a success: Snakemake
# then looks for its output, which exists only if it is whole, and retries if there is none.
. "$(dirname "$0")/scheduler.sh"

case $scheduler in
    slurm) queue=$(squeue --noheader --format=%i --user="$(id -u)") ;;
    sge) queue=$(qstat) ;;
    pbs) queue=$(qselect -u "$(id -un)" -s EHQRTW) ;;
esac || queue=$1 # a scheduler that does not answer has not lost the job

if echo "$queue" | grep -q "^ *${1%%[.;]*}\([^0-9]\|\$\)"; then echo running; else echo success; fi
