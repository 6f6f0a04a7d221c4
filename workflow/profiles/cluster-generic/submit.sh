#!/bin/sh
# Submits a job script with the resources that its rule declares, and prints the job's id.
set -eu
. "$(dirname "$0")/scheduler.sh"
. "$profile/watch.sh"
script=$1

# Single jobs and group jobs both end their line of JSON with their threads and resources. What
# comes before that, such as a rule's params, may use the same names for other things.
properties=$(sed -En 's/^# properties = .*("threads": [0-9]+, "resources": .*)/\1/p' "$script")
is_group() { grep -q '^# properties = {"type": "group"' "$script"; }

# Prints a resource's whole number or string, or nothing if the job does not declare it.
declared() {
    case $properties in *"\"$1\": "*) ;; *) return 0 ;; esac
    printf '%s\n' "$properties" |
        sed -En 's/.*"'"$1"'": ((-?[0-9]+)|"(([^"\\]|\\.)*)").*/\2\3/p' |
        sed -e 's/\\\(.\)/\1/g' -e '/^<TBD>$/d'
}
per_core() { echo $((($1 + cores - 1) / cores)); }
# JSON has other escapes for control characters and for letters beyond ASCII, which sed cannot undo.
is_plain() { ! printf '%s\n' "$properties" | grep -Eq '"'"$1"'": "([^"\\]|\\["\\])*\\[^"\\]'; }
quoted() { printf "'%s'" "$(printf %s "$1" | sed "s/'/'\\\\''/g")"; }
refuse() { echo "pmlmc: job not submitted: $*" >&2; exit 1; }

instead="give the scheduler's own option in PMLMC_SUBMIT_OPTIONS"
for name in $refused; do
    case $(declared "$name") in
        "" | 0) ;;
        *) refuse "this profile does not pass the resource $name to $scheduler; $instead" ;;
    esac
done
for name in nodes tasks; do
    case $(declared "$name") in
        "" | 1) ;;
        *) refuse "a job is one task on one node, but the resource $name is" \
            "$(declared "$name") (a group adds up its jobs'); leave it out" ;;
    esac
done

# xargs splits at spaces and heeds quotes as a shell does, but expands and runs nothing.
is_plain slurm_extra && extra_options=$(declared slurm_extra | xargs printf '%s\n') ||
    refuse "the resource slurm_extra must be one line of ASCII, with its quotes in pairs"

cores=$(declared threads)
[ "${cores:-0}" -gt 0 ] || cores=1
megabytes=$(declared mem_mb)
minutes=$(declared runtime)
# Snakemake adds up every number over the jobs that a group runs side by side, this one too. Each of
# those jobs has one core.
megabytes_per_core=$(declared mem_mb_per_cpu)
if [ -n "$megabytes_per_core" ]; then
    if is_group; then megabytes_per_core=$(per_core "$megabytes_per_core"); fi
    megabytes=$((megabytes_per_core * cores))
fi
mkdir -p "$logs" .snakemake
[ "$(readlink .snakemake/cluster-profile)" = "$profile" ] ||
    ln -sfn "$profile" .snakemake/cluster-profile

# The job records its exit status, which a scheduler may forget. The file is made here because NFS
# shows new content at once, but a new name only after a while.
record=$(mktemp "$logs/exit.XXXXXXXX")
# Snakemake quotes a path's apostrophe as Python would, which the shell cannot read.
commands=$(sed "s/\\\\'/'\\\\''/g" "$script")
# A scheduler cancels by SIGTERM (status 143), after which Snakemake would still finish its chunks.
cat >"$record.sh" <<SCRIPT
#!/bin/sh
trap : TERM
(
$commands
) &
wait \$!
status=\$?
[ \$status != 143 ] || { kill -s KILL -- -\$\$; exit 1; }
echo \$status >$(quoted "$PWD/$record")
[ \$status = 0 ]
SCRIPT

# Unquoted, so that each option is a word of its own. Some sites print a greeting before the id.
queue_job() {
    set -f
    reply=$(submit ${PMLMC_SUBMIT_OPTIONS:-} "$record.sh") &&
        id=$(echo "$reply" | grep -E '^[0-9]+([.;][^ ]+)?$' | tail -n 1) && [ -n "$id" ] || {
        rm "$record"
        refuse "$scheduler refused it. $reply"
    }
    ln -sf "${record##*/}" "$logs/$id.exit"
    if [ -n "${PMLMC_RUN_PID:-}" ]; then
        # If the run has ended meanwhile, it never learns of this job, and sweep.sh may not either.
        touch "$watched/$id" 2>/dev/null && goes_on || cancel "$id" >/dev/null
    fi
    echo "$id"
}

if [ -n "${PMLMC_RUN_PID:-}" ]; then
    watch
    [ -L "$watched/.scripts" ] || ln -s "$(dirname "$script")" "$watched/.scripts"
fi
# A job whose submission was cut short could be queued with nobody knowing its id. So signals are
# ignored, and a subshell does the work: Snakemake kills this shell on Ctrl-C.
trap '' HUP INT TERM
id=$(trap 'rm -f "$record.sh"' EXIT && queue_job)
echo "$id"
