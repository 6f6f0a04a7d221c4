#!/bin/sh
# sweep.sh PID FOLDER LIST: when a run stops, cancels those of its listed jobs that have not ended.
# On Ctrl-C, Snakemake misses all jobs if it is checking them just then. It removes FOLDER when it
# stops, but not when it is killed, and a killed run's jobs go on.
. "$(dirname "$0")/scheduler.sh"

while [ -d "$2" ] && kill -0 "$1"; do sleep 1; done
[ -d "$2" ] || while read -r id; do
    [ -s "$logs/$id.exit" ] || cancel "$id"
done <"$3"
rm -f "$3"
