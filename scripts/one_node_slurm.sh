#!/usr/bin/env bash
# Run a command beside a SLURM of one node, which lives only as long as the command:
#   scripts/one_node_slurm.sh peakran run --workflow-profile slurm --slurm-status-command squeue
# Needs root and Debian's slurmctld, slurmd, slurm-client, munge and iproute2. The daemons get
# a network of their own, with loopback alone, and touch none of the machine's SLURM files.
set -euo pipefail
if [[ -z ${ONE_NODE_SLURM:-} ]]; then
    ONE_NODE_SLURM=1 exec unshare --net --uts --mount "$0" "$@"
fi
ip link set lo up
# With 127.0.0.1 alone, the resolver reports that the machine has no IPv4.
ip address add 127.0.0.2/8 dev lo
hostname localhost

state=$(mktemp -d)
chmod 755 "$state"
daemons=()
trap 'kill "${daemons[@]}"; wait; umount /etc/slurm; rm -r "$state"' EXIT

# Seen by these processes alone. SLURM_CONF would not do: the executor drops it inside jobs.
mount --bind "$state" /etc/slurm
cat >"$state/slurm.conf" <<CONF
ClusterName=one
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$state/munge.socket
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
NodeName=localhost NodeAddr=127.0.0.1 CPUs=$(nproc) RealMemory=8000
PartitionName=all Nodes=ALL Default=YES State=UP
CONF

mungekey --create --keyfile "$state/munge.key"
munged --foreground --socket "$state/munge.socket" --key-file "$state/munge.key" \
    --pid-file "$state/munged.pid" --seed-file "$state/munge.seed" &>"$state/munged.log" &
daemons+=($!)
sleep 1
for daemon in slurmctld slurmd; do
    "$daemon" -D &>"$state/$daemon.log" &
    daemons+=($!)
done
if ! timeout 60 srun true; then
    tail "$state"/*.log >&2
    exit 1
fi
"$@"
