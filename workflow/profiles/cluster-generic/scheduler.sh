# Loads the scheduler's file from schedulers/, which defines:
#   submit OPTION... SCRIPT   queues a job of $cores, $megabytes and $minutes, and prints its id.
#                             The last two are empty if the job does not declare them
#   queue ID                  prints "NUMBER VERDICT CAUSE" for the user's jobs, where that job is
#   cancel ID...
# A verdict is running, success, failed or stuck. The file may also redefine:
#   accounting ID             prints that line for a job that the queue has forgotten
#   refused                   the resources of Snakemake's Slurm plugin that submit cannot ask for
accounting() { :; }
never_asked="mpi tasks_per_node tasks_per_gpu cpus_per_gpu gpu_manufacturer"
refused="$never_asked slurm_partition slurm_account slurm_extra qos constraint cluster clusters
    slurm_cluster cpus_per_task gres gpu gpu_model"

profile=$(cd -P "$(dirname "$0")" && pwd)
logs=results/cache/logs/cluster
user=$(id -un)

# Slurm comes first because it can imitate the others' commands.
if [ -n "${PMLMC_SCHEDULER:-}" ]; then
    scheduler=$PMLMC_SCHEDULER
elif command -v sbatch >/dev/null; then
    scheduler=slurm
elif [ -n "${SGE_ROOT:-}" ] || command -v qconf >/dev/null; then
    scheduler=sge
elif command -v qsub >/dev/null; then
    scheduler=pbs
else
    echo "pmlmc: job not submitted: neither sbatch nor qsub is on the PATH" >&2
    exit 1
fi

if [ ! -f "$profile/schedulers/$scheduler.sh" ]; then
    echo "pmlmc: job not submitted: PMLMC_SCHEDULER is $scheduler; use slurm, sge or pbs" >&2
    exit 1
fi
. "$profile/schedulers/$scheduler.sh"
