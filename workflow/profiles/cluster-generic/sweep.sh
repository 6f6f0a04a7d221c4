#!/bin/sh
# When a run stops, cancels those of its jobs that have not ended. A killed run's jobs go on.
# `pmlmc run` does not wait for Snakemake to do this, which misses all jobs if it is checking them.
. "$(dirname "$0")/scheduler.sh"
. "$profile/watch.sh"

while goes_on; do sleep 1; done
if has_stopped; then
    set --
    for id in $(ls "$watched"); do
        [ -s "$logs/$id.exit" ] || set -- "$@" "$id"
    done
    [ $# = 0 ] || cancel "$@"
fi
rm -rf "$watched"
rm -f "$stop_file"
