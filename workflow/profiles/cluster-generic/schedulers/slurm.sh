# An id is NUMBER, or NUMBER;CLUSTER for a job that was sent to another cluster.

refused=$never_asked

submit() {
    # The resources that Snakemake's Slurm plugin reads. Later options win.
    IFS='
'
    set -- $extra_options "$@"
    unset IFS
    for pair in slurm_partition:partition slurm_account:account qos:qos constraint:constraint \
        cluster:clusters clusters:clusters slurm_cluster:clusters gres:gres nodes:nodes \
        tasks:ntasks; do
        value=$(declared "${pair%:*}")
        [ -z "$value" ] || set -- "--${pair#*:}=$value" "$@"
    done
    gpus=$(declared gpu)
    model=$(declared gpu_model)
    if [ -n "$gpus$model" ] && [ "$gpus" != 0 ]; then
        set -- "--gpus=${model:+$model:}${gpus:-1}" "$@"
    fi
    cpus=$(declared cpus_per_task)
    case $cpus in
        -*) ;; # for sites that forbid the option
        "" | 0) set -- "--cpus-per-task=$cores" "$@" ;;
        *) set -- "--cpus-per-task=$cpus" "$@" ;;
    esac
    case " $* " in
        *" --mem"[=\ ]* | *" --mem-per-"*) ;; # the user's own: sbatch refuses two kinds
        *) if [ -n "$megabytes_per_core" ]; then
            set -- --mem-per-cpu="${megabytes_per_core}M" "$@"
        else
            set -- ${megabytes:+"--mem=${megabytes}M"} "$@"
        fi ;;
    esac
    sbatch --parsable --job-name=pmlmc --export=ALL ${minutes:+"--time=$minutes"} \
        --output="$logs/%j.log" "$@"
}

queue() {
    # A user's own defaults could hide the job, as a hidden partition would without --all.
    unset $(env | sed -n 's/^\(SQUEUE_[A-Z0-9_]*\)=.*/\1/p') SQUEUE_STATES
    lines=$(squeue $(cluster_of "$1") --all --states=all --noheader --user="$user" \
        --format='%i|%T|%r|%P') && echo "$lines" | verdicts
}

# Only for a job's end: the accounts may call a lost job running for ever.
accounting() {
    sacct $(cluster_of "$1") --jobs="${1%%;*}" --allocations --noheader --parsable2 \
        --format=JobIDRaw,State 2>/dev/null | verdicts | grep -v '^[0-9]* running'
}

# One call for each cluster, or waiting jobs would start as the running ones are cancelled.
cancel() {
    printf '%s\n' "$@" | awk -F ';' '
        { jobs[$2] = jobs[$2] " " $1 }
        END { for (name in jobs) print (name == "" ? "" : "--clusters=" name) jobs[name] }' |
        xargs -L 1 scancel
}

cluster_of() { case $1 in *\;*) echo "--clusters=${1#*;}" ;; esac; }

# From NUMBER|STATE|REASON|PARTITIONS. With several partitions, a reason may hold for only one.
verdicts() {
    awk -F '|' '
        $2 == "COMPLETED" { print $1, "success"; next }
        $2 ~ /^(BOOT_FAIL|CANCELLED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)/ {
            print $1, "failed", $2; next
        }
        $3 ~ /^(launch failed requeued held|PartitionTimeLimit|.*MaxWallDurationPerJobLimit)$/ &&
            $4 !~ /,/ { print $1, "stuck", $3; next }
        { print $1, "running" }'
}
