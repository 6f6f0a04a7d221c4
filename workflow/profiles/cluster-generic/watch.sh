# What the scripts know of the run whose process is $PMLMC_RUN_PID. Its folder $watched has a file
# for each of its jobs, and a link to the folder of its job scripts.
watched=$logs/run-${PMLMC_RUN_PID:-}-$(basename "${PMLMC_RUN:-host}")
stop_file=$logs/stopped-${PMLMC_RUN_PID:-}

# `pmlmc run` leaves the stop file when a signal ends it. Snakemake removes the job scripts'
# folder whenever it ends in good order. A killed run does neither.
has_stopped() {
    [ -e "$stop_file" ] || { [ -L "$watched/.scripts" ] && [ ! -e "$watched/.scripts" ]; }
}
goes_on() { ! has_stopped && [ -d "$watched" ] && kill -0 "$PMLMC_RUN_PID" 2>/dev/null; }

# Starts the run's sweep.sh, unless it has one. That must outlast a signal to the whole process
# group, and the terminal.
watch() {
    mkdir "$watched" 2>/dev/null || return 0
    rm -f "$stop_file" # of an earlier process with this id
    (trap '' HUP INT TERM && exec "$profile/sweep.sh") </dev/null >/dev/null 2>&1 &
}
