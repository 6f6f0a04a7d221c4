#!/bin/sh
. "$(dirname "$0")/scheduler.sh"
if [ "$scheduler" = slurm ]; then scancel "$@"; else qdel "$@"; fi
