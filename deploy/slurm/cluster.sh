#!/usr/bin/env bash
# Starts a small Slurm cluster, runs a command on its login host, and takes the cluster down again:
#   deploy/slurm/cluster.sh rti run deploy/scramble.toml --slurm
# host1 is the controller, and host2 and host3 are nodes with one processor each. It needs root and Debian's slurm-wlm,
# and touches no Slurm or MUNGE that the machine may have.
set -euo pipefail
(($# > 0)) || { echo "usage: $0 COMMAND..." >&2; exit 2; }
for program in munged slurmctld slurmd sbatch; do
  command -v $program > /dev/null || { echo "error: $program is missing; install slurm-wlm" >&2; exit 1; }
done
[[ -n ${TIDEWARP_LAB_INSIDE:-} ]] || exec "$(dirname "$0")/../namespaces/hosts.sh" --hosts 3 "$0" "$@"

mkdir -p "$LAB"/{munge,state,spool/host{2,3}}
(umask 077 && head -c 1024 /dev/urandom > "$LAB/munge/key")
munged --force --key-file "$LAB/munge/key" --socket "$LAB/munge/socket" \
  --pid-file "$LAB/munge/pid" --log-file "$LAB/munge/log" --seed-file "$LAB/munge/seed"

export SLURM_CONF=$LAB/slurm.conf
cat > "$SLURM_CONF" <<END
ClusterName=tidewarp
SlurmctldHost=host1
SlurmUser=root
AuthInfo=socket=$LAB/munge/socket
StateSaveLocation=$LAB/state
SlurmdSpoolDir=$LAB/spool/%n
SlurmctldPidFile=$LAB/slurmctld.pid
SlurmdPidFile=$LAB/slurmd-%n.pid
SlurmctldLogFile=$LAB/slurmctld.log
SlurmdLogFile=$LAB/slurmd-%n.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
SchedulerParameters=batch_sched_delay=0
NodeName=host[2-3] CPUs=1 RealMemory=1024
PartitionName=all Nodes=ALL Default=YES State=UP
END
echo "CgroupPlugin=cgroup/v1" > "$LAB/cgroup.conf"
on host1 slurmctld
on host2 slurmd
on host3 slurmd

for _ in {1..300}; do
  [[ $(on host1 sinfo --noheader --states=idle --format='%D %t' 2> /dev/null) == "2 idle" ]] && exec on host1 "$@"
  sleep 0.2
done
echo "error: the nodes did not come up" >&2
tail -n 20 "$LAB"/slurm*.log >&2
exit 1
