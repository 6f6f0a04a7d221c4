#!/bin/sh
# Prints running, success or failed for a job. It asks the job's own record, then the queue, then
# the accounts. A job that none of them knows has failed, so nothing waits for ever.
. "$(dirname "$0")/scheduler.sh"
. "$profile/watch.sh"
id=$1
listing=$logs/queue${id#"${id%%[.;]*}"} # one for each server, since each numbers its own jobs
fresh_seconds=10

fail() {
    echo "pmlmc: job $id $1; its output is in $logs" >&2
    echo failed
    exit
}

heed_record() {
    case $(cat "$logs/$id.exit" 2>/dev/null) in
        "") ;;
        0) echo success && exit ;;
        *) fail "ended with an error" ;;
    esac
}

# Sets $verdict and $cause from lines of "NUMBER VERDICT CAUSE".
look_up() {
    read -r _ verdict cause <<LINE
$(echo "$1" | grep "^${id%%[.;]*} " | tail -n 1)
LINE
}

heed_record

# A job that the run took over from a killed one is its own to cancel.
if [ -n "${PMLMC_RUN_PID:-}" ] && [ ! -e "$watched/$id" ]; then
    watch
    touch "$watched/$id" 2>/dev/null
fi

# One listing serves all jobs for a while, to spare the scheduler. Bad news is checked afresh.
now=$(date +%s)
if [ -f "$listing" ] && read -r listed <"$listing" && [ $((now - listed)) -lt $fresh_seconds ]; then
    look_up "$(tail -n +2 "$listing")"
    [ "$verdict" = running ] && echo running && exit
fi
jobs=$(queue "$id") || { echo running && exit; } # a scheduler that is silent has not lost the job
[ -d "$logs" ] && printf '%s\n' "$now" "$jobs" >"$listing.$$" && mv "$listing.$$" "$listing"
look_up "$jobs"

heed_record # it may have ended meanwhile
[ -n "$verdict" ] || look_up "$(accounting "$id")"
case $verdict in
    running | success) echo "$verdict" ;;
    failed) fail "ended as $cause" ;;
    stuck) cancel "$id" >/dev/null; fail "could not run, and was cancelled: $cause" ;;
    *) fail "left the queue unfinished: it was cancelled, or ran out of time or memory" ;;
esac
