# For the scripts that start a throw-away scheduler, whose state is in $DIR.
# Only processes that they recorded (pid and start time) are ever signalled.

die() { echo "$(basename "$0" .sh): $*" >&2; exit 1; }

# Start time of a live, non-zombie process: guards against pid reuse.
birth() { sed 's/.*) //' "/proc/$1/stat" 2>/dev/null | awk '$1 != "Z" {print $20}'; }

alive() {
    local pid born
    [[ -f $DIR/$1.started ]] && read -r pid born <"$DIR/$1.started" || return 1
    [[ -n $born && $(birth "$pid") == "$born" ]]
}
gone() { ! alive "$1"; }

# launch NAME COMMAND...
launch() {
    alive "$1" && return
    setsid "${@:2}" </dev/null >>"$DIR/$1.log" 2>&1 &
    echo "$! $(birth $!)" >"$DIR/$1.started"
}

halt() {
    local pid
    if alive "$1"; then
        read -r pid _ <"$DIR/$1.started"
        kill "$pid"
        await 10 gone "$1" || kill -9 "$pid"
    fi
    rm -f "$DIR/$1.started"
}

# await SECONDS COMMAND...
await() {
    local end=$((SECONDS + $1)); shift
    until "$@"; do ((SECONDS < end)) || return 1; sleep 0.2; done
}
