# OpenPBS and PBS Professional, which take resources in a select statement, and Torque, which has none.

is_torque() { ! qstat --version 2>&1 | grep -q pbs_version; }

submit() {
    case " $* " in
        *select=*) ;; # the user's own
        *) if is_torque; then
            set -- -l "nodes=1:ppn=$cores,mem=${megabytes}mb" "$@"
        else
            set -- -l "select=1:ncpus=$cores:mem=${megabytes}mb" "$@"
        fi ;;
    esac
    qsub -N pmlmc -S /bin/sh -V -j oe -o "$logs/" -l "walltime=$((minutes * 60))" "$@"
}

# Torque also lists completed jobs, unless it is given the other states.
queue() {
    lines=$(qselect -u "$user" $(is_torque && echo -s EHQRTW)) || return
    for job in $lines; do echo "${job%%.*} running"; done
}

cancel() { qdel "$@"; }
