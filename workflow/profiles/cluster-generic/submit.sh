#!/bin/sh
# Submits a job script with the memory and time that its rule declares, and prints the job's id.
set -eu
. "$(dirname "$0")/scheduler.sh"
script=$1
declared() { sed -n "s/^# properties = .*\"$1\": \([0-9]*\).*/\1/p" "$script"; }
megabytes=$(declared mem_mb)
minutes=$(declared runtime)
logs=$PWD/results/cache/logs/cluster
mkdir -p "$logs"

# Unquoted, so that each option is a word of its own.
set -- ${PMLMC_SUBMIT_OPTIONS:-} "$script"
case $scheduler in
    slurm) sbatch --parsable --mem="${megabytes}M" --time="$minutes" --output="$logs/%j.log" "$@" ;;
    sge) qsub -terse -V -j y -o "$logs" -l "h_rss=${megabytes}M,h_rt=$((minutes * 60))" "$@" ;;
    pbs) qsub -V -j oe -o "$logs" -l "mem=${megabytes}mb,walltime=$((minutes * 60))" "$@" ;;
esac
