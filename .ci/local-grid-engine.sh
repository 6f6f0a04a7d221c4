#!/usr/bin/env bash
# Throw-away single-node Grid Engine for tests (Debian 12, run as root).
#   apt-get install -y --no-install-recommends iproute2 libhwloc15 libjemalloc2 libmunge2 libtirpc3
#   local-grid-engine.sh start | stop | status | commands
# The last prints the folder of qsub and the rest, to put on the PATH.
# Its daemons cannot be told which address to listen on, so they run in a network namespace that
# has only loopback, and the commands enter it. Debian's packages are unpacked, not installed,
# since installing them would start the daemons, and a mail server, on every address.
set -euo pipefail
DIR=${LOCAL_GRID_ENGINE_DIR:-${TMPDIR:-/tmp}/local-grid-engine}
PACKAGES=(gridengine-{common,client,master,exec})
PROGRAMS=$DIR/packages/usr/lib/gridengine
SHARE=$DIR/packages/usr/share/gridengine
LINK=/usr/lib/gridengine # where the programs look for their libraries
NAMESPACE=pmlmc-grid-engine
SETTINGS="SGE_ROOT=$DIR/root SGE_CELL=default SGE_QMASTER_PORT=6444 SGE_EXECD_PORT=6445"
export $SETTINGS PATH=$DIR/bin:$PATH:/usr/sbin
. "$(dirname "$0")/daemons.sh"

inside=(nsenter "--net=/run/netns/$NAMESPACE")
our_link() { [[ $(readlink "$LINK") == "$PROGRAMS" ]]; }
answers() { qconf -sh >/dev/null 2>&1; }
ready() { qstat -f 2>/dev/null | awk '/^all.q/ && NF == 5 && $4 != "-NA-" {found = 1} END {exit !found}'; }
drained() { [[ -z $(qstat -u '*' 2>/dev/null) ]]; }

unpack() {
    [[ -x $PROGRAMS/sge_execd ]] && return
    (cd "$DIR" && apt-get download -qq -o APT::Sandbox::User=root "${PACKAGES[@]}")
    for package in "$DIR"/*.deb; do dpkg --extract "$package" "$DIR/packages" && rm "$package"; done
}

write_commands() {
    for name in qacct qalter qconf qdel qhold qmod qrls qselect qstat qsub; do
        printf '#!/bin/sh\nexec env %s %s %s "$@"\n' \
            "$SETTINGS" "${inside[*]}" "$PROGRAMS/$name" >"$DIR/bin/$name"
        chmod +x "$DIR/bin/$name"
    done
}

write_cell() {
    local common=$SGE_ROOT/default/common
    mkdir -p "$common" "$SGE_ROOT"/{qmaster/job_scripts,execd}
    echo localhost >"$common/act_qmaster"
    echo "localhost $(hostname)" >"$common/host_aliases"
    sed -e 's|^admin_user .*|admin_user none|' \
        -e 's|^spooling_method .*|spooling_method classic|' \
        -e 's|^spooling_lib .*|spooling_lib libspoolc|' \
        -e "s|^spooling_params .*|spooling_params $common;$SGE_ROOT/qmaster|" \
        -e "s|^binary_path .*|binary_path $PROGRAMS|" \
        -e "s|^qmaster_spool_dir .*|qmaster_spool_dir $SGE_ROOT/qmaster|" \
        "$SHARE/default-bootstrap" >"$common/bootstrap"
    sed -e "s|^execd_spool_dir .*|execd_spool_dir $SGE_ROOT/execd|" \
        -e 's|^\(min_[ug]id\) .*|\1 0|' -e 's|^mailer .*|mailer /bin/true|' \
        -e 's|^load_report_time .*|load_report_time 00:00:02|' \
        "$SHARE/default-configuration" >"$SGE_ROOT/configuration"
    "$PROGRAMS/spoolinit" classic libspoolc "$common;$SGE_ROOT/qmaster" init
    "$PROGRAMS/spooldefaults.bin" configuration "$SGE_ROOT/configuration"
    "$PROGRAMS/spooldefaults.bin" complexes "$SHARE/util/resources/centry"
    "$PROGRAMS/spooldefaults.bin" usersets "$SHARE/util/resources/usersets"
    "$PROGRAMS/spooldefaults.bin" managers root
}

# Of the three parallel environments, only the last is both on one node and offered by the queue.
add_environment() {
    printf '%s\n' "pe_name $1" "slots 999" "user_lists NONE" "xuser_lists NONE" \
        "start_proc_args NONE" "stop_proc_args NONE" "allocation_rule $2" "control_slaves FALSE" \
        "job_is_first_task TRUE" "urgency_slots min" "accounting_summary FALSE" \
        "qsort_args NONE" >"$SGE_ROOT/environment"
    qconf -Ap "$SGE_ROOT/environment"
}

# The queue's shell cannot read a script, as csh, the usual one, cannot read Snakemake's.
add_queue() {
    qconf -as localhost
    qconf -ssconf | sed -e 's|^schedule_interval .*|schedule_interval 0:0:1|' >"$SGE_ROOT/scheduler"
    qconf -Msconf "$SGE_ROOT/scheduler"
    add_environment across '$round_robin'
    add_environment idle '$pe_slots'
    add_environment threads '$pe_slots'
    qconf -sq | sed -e 's|^qname .*|qname all.q|' -e 's|^hostlist .*|hostlist localhost|' \
        -e "s|^slots .*|slots $(nproc)|" -e 's|^load_thresholds .*|load_thresholds NONE|' \
        -e 's|^pe_list .*|pe_list across threads|' \
        -e 's|^shell  .*|shell /bin/false|' >"$SGE_ROOT/queue"
    qconf -Aq "$SGE_ROOT/queue"
}

start() {
    ((EUID == 0)) || die "must run as root"
    if alive sge_qmaster && alive sge_execd; then echo running; return; fi
    if [[ -e $LINK || -L $LINK ]] && ! our_link; then die "$LINK exists and is not ours"; fi
    stop >/dev/null
    trap 'stop; die "Grid Engine failed, see $DIR/*.log"' EXIT
    mkdir -p "$DIR/bin"
    unpack
    ln -s "$PROGRAMS" "$LINK"
    ip netns add "$NAMESPACE"
    ip -netns "$NAMESPACE" link set lo up
    # The resolver ignores IPv4 while 127.0.0.1 is the only address.
    ip -netns "$NAMESPACE" address add 127.0.0.2/8 dev lo
    write_commands
    local daemon=("${inside[@]}" env SGE_ND=1 "LD_LIBRARY_PATH=$PROGRAMS")
    LD_LIBRARY_PATH=$PROGRAMS write_cell >"$DIR/setup.log" 2>&1
    launch sge_qmaster "${daemon[@]}" "$PROGRAMS/sge_qmaster"
    await 30 answers
    add_queue >>"$DIR/setup.log" 2>&1
    launch sge_execd "${daemon[@]}" "$PROGRAMS/sge_execd"
    await 60 ready
    trap - EXIT
    echo running
}

stop() {
    if alive sge_qmaster && ! drained; then qdel -u '*' >/dev/null || true; await 20 drained || true; fi
    halt sge_execd; halt sge_qmaster
    if [[ -e /run/netns/$NAMESPACE ]]; then ip netns delete "$NAMESPACE"; fi
    if our_link; then rm "$LINK"; fi
    rm -rf "$DIR/bin" "$SGE_ROOT"
    echo stopped
}

case ${1:-} in
    start) start ;;
    stop) stop ;;
    commands) echo "$DIR/bin" ;;
    status) alive sge_qmaster && alive sge_execd || die "not running"; qstat -f ;;
    *) die "usage: $0 start|stop|status|commands" ;;
esac
