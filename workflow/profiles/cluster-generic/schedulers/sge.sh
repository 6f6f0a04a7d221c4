# Grid Engine and its descendants.

# Without -S the queue's shell, often csh, reads the script. Of the memory resources, h_rss does
# nothing on Linux, and h_vmem kills for address space that is never used.
submit() {
    qsub -terse -N pmlmc -b n -S /bin/sh -V -cwd -j y -o "$logs" \
        -l "mem_free=${megabytes}M,h_rt=$((minutes * 60))" "$@"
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
