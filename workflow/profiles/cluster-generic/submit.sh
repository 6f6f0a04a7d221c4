#!/bin/sh
# Submits a job script with the resources that its rule declares, and prints the job's id.
set -eu
. "$(dirname "$0")/scheduler.sh"
script=$1

# A number or a string from the script's line of JSON.
declared() {
    sed -En 's/^# properties = .*"'"$1"'": (([0-9]+)|"(([^"\\]|\\.)*)").*/\2\3/p' "$script" |
        sed 's/\\\(.\)/\1/g'
}
quoted() { printf "'%s'" "$(printf %s "$1" | sed "s/'/'\\\\''/g")"; }

cores=$(declared threads)
megabytes=$(declared mem_mb)
minutes=$(declared runtime)
mkdir -p "$logs" .snakemake
[ "$(readlink .snakemake/cluster-profile)" = "$profile" ] ||
    ln -sfn "$profile" .snakemake/cluster-profile

# The job records its exit status, which a scheduler may forget. The file is made here because NFS
# shows new content at once, but a new name only after a while.
record=$(mktemp "$logs/exit.XXXXXXXX")
trap 'rm -f "$record.sh"' EXIT
# Snakemake quotes a path's apostrophe as Python would, which the shell cannot read.
commands=$(sed "s/\\\\'/'\\\\''/g" "$script")
cat >"$record.sh" <<SCRIPT
#!/bin/sh
(
$commands
)
status=\$?
echo \$status >$(quoted "$PWD/$record")
[ \$status = 0 ]
SCRIPT

# Unquoted, so that each option is a word of its own. Some sites print a greeting before the id.
set -f
reply=$(submit ${PMLMC_SUBMIT_OPTIONS:-} "$record.sh") &&
    id=$(echo "$reply" | grep -E '^[0-9]+([.;][^ ]+)?$' | tail -n 1) && [ -n "$id" ] || {
    echo "pmlmc: job not submitted: $scheduler refused it. $reply" >&2
    rm "$record"
    exit 1
}
ln -sf "${record##*/}" "$logs/$id.exit"

if [ -n "${PMLMC_RUN_PID:-}" ]; then
    run=$(dirname "$script")
    list=$logs/${run##*/}.jobs
    if [ ! -e "$list" ]; then
        "$profile/sweep.sh" "$PMLMC_RUN_PID" "$run" "$list" >/dev/null 2>&1 &
    fi
    echo "$id" >>"$list"
fi
echo "$id"
