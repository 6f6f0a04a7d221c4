# Grid Engine and its descendants.

# Without -S the queue's shell, often csh, reads the script. Of the memory resources, h_rss does
# nothing on Linux, and h_vmem kills for address space that is never used.
submit() {
    case " $* " in
        *" -pe "*) ;; # the user's own
        *) if [ "$cores" -gt 1 ]; then
            environment=$(parallel_environment) || return
            set -- -pe "$environment" "$cores" "$@"
        fi ;;
    esac
    # Grid Engine multiplies a consumable resource by the job's slots.
    [ -z "$megabytes" ] || set -- -l "mem_free=$(per_core "$megabytes")M" "$@"
    [ -z "$minutes" ] || set -- -l "h_rt=$((minutes * 60))" "$@"
    qsub -terse -N pmlmc -b n -S /bin/sh -V -cwd -j y -o "$logs" "$@"
}

# Several cores need a parallel environment, which each site names as it likes. This prints the
# first that keeps all of a job's slots on one node, and that some queue offers.
parallel_environment() {
    [ -z "${PMLMC_PARALLEL_ENVIRONMENT:-}" ] || { echo "$PMLMC_PARALLEL_ENVIRONMENT" && return; }
    for name in $(qconf -spl 2>/dev/null); do
        qconf -sp "$name" | grep -q '^allocation_rule  *\$pe_slots' &&
            qselect -pe "$name" >/dev/null 2>&1 && echo "$name" && return
    done
    echo "pmlmc: a job needs $cores cores on one node, but no queue has a parallel environment" \
        'with the allocation rule $pe_slots; name one in PMLMC_PARALLEL_ENVIRONMENT' >&2
    return 1
}

# A job in an error state, such as Eqw, stays in the queue until someone clears it.
queue() {
    lines=$(qstat -u "$user" -s prs) || return
    echo "$lines" | while read -r number _ _ _ state _; do
        case $number:$state in
            [!0-9]* | :) ;;
            *E*) echo "$number stuck $state $([ "$number" != "$1" ] || error_of "$1")" ;;
            *d*) echo "$number failed deleted" ;;
            *) echo "$number running" ;;
        esac
    done
}

cancel() { qdel "$@"; }

error_of() { qstat -j "$1" | sed -n 's/^error reason[^:]*: *//p' | head -n 1; }
