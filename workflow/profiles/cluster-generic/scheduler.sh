# Sets $scheduler. Slurm comes first because it can imitate the others' commands.
if [ -n "${PMLMC_SCHEDULER:-}" ]; then
    scheduler=$PMLMC_SCHEDULER
elif command -v sbatch >/dev/null; then
    scheduler=slurm
elif [ -n "${SGE_ROOT:-}" ]; then
    scheduler=sge
else
    scheduler=pbs
fi
