# OpenPBS and PBS Professional, which take resources in a select statement, and Torque, which has none.
# An id is NUMBER.SERVER, and names the server that took the job.

is_torque() { ! qstat --version 2>&1 | grep -q pbs_version; }

submit() {
    case " $* " in
        *select=*) ;; # the user's own
        *) if is_torque; then
            set -- -l "nodes=1:ppn=$cores${megabytes:+,mem=${megabytes}mb}" "$@"
        else
            set -- -l "select=1:ncpus=$cores${megabytes:+:mem=${megabytes}mb}" "$@"
        fi ;;
    esac
    [ -z "$minutes" ] || set -- -l "walltime=$((minutes * 60))" "$@"
    qsub -N pmlmc -S /bin/sh -V -j oe -o "$logs/" "$@"
}

# Without -q, qselect asks only the default server. Torque also lists completed jobs, unless it is
# given the other states.
queue() {
    lines=$(qselect -u "$user" $(server_of "$1") $(is_torque && echo -s EHQRTW)) || return
    for job in $lines; do echo "${job%%.*} running"; done
}

# A routing queue may have passed the job to another server. Given the id, qstat follows it there.
accounting() {
    qstat -f "$1" 2>/dev/null | grep -q '^ *job_state = [BEHQRSTUW]' && echo "${1%%.*} running"
}

server_of() { case $1 in *.*) echo "-q @${1#*.}" ;; esac; }

cancel() { qdel "$@"; }
