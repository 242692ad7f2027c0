#!/usr/bin/env bash
# Lays out hosts as network namespaces on one bridge, and runs a command beside them. In it, `on host2 PROGRAM...` runs
# a program on a host, and LAB is a scratch folder. All of it lives in private namespaces with no way out, and is gone,
# processes included, when the command ends.
set -euo pipefail

usage() {
  echo "usage: $0 [--hosts N] [--delay MILLISECONDS] COMMAND..." >&2
  echo "  N is 1 to 32 (3). The delay (0) is that of each host's link, each way." >&2
  exit 2
}

if [[ $$ != 1 || -z ${TIDEWARP_LAB_INSIDE:-} ]]; then
  [[ $EUID == 0 ]] || { echo "error: namespaces need root; use sudo" >&2; exit 1; }
  TIDEWARP_LAB_INSIDE=1 exec unshare --net --mount --pid --fork --kill-child --mount-proc "$0" "$@"
fi

hosts=3 delay=0
while [[ ${1:-} == --* ]]; do
  [[ ${2:-} =~ ^(0|[1-9][0-9]{0,3})$ ]] || usage
  case $1 in
    --hosts) hosts=$2 ;;
    --delay) delay=$2 ;;
    *) usage ;;
  esac
  shift 2
done
(($# > 0 && hosts >= 1 && hosts <= 32)) || usage

mount -t tmpfs -o mode=755 tmpfs /run
export LAB=/run/lab PATH=/run/lab/bin:$PATH
mkdir -p $LAB/bin
cat > $LAB/bin/on <<'END'
#!/bin/sh
exec nsenter --net="/run/netns/$1" unshare --uts sh -c 'hostname "$0" && exec "$@"' "$@"
END
chmod +x $LAB/bin/on
echo "127.0.0.1 localhost $HOSTNAME" > $LAB/hosts
mount --bind $LAB/hosts /etc/hosts
ip link set lo up
ip link add name lan up type bridge

# Puts a host's link on the bridge by way of two taps, between which wirefilter holds each packet back.
delay_without_netem() {
  local link=$1
  command -v wirefilter > /dev/null || {
    echo "error: this kernel has no netem; for --delay, install vde-switch and vde-wirefilter" >&2
    exit 1
  }
  ip link add name "$link-br" up type bridge
  ip link set "$link" master "$link-br"
  ip tuntap add "$link-in" mode tap && ip link set "$link-in" up master "$link-br"
  ip tuntap add "$link-out" mode tap && ip link set "$link-out" up master lan
  vde_switch --daemon --hub --tap "$link-in" --sock "$LAB/$link.vde"
  sleep infinity | wirefilter -v "$LAB/$link.vde:tap://$link-out" -d "$delay" > "$LAB/$link.log" 2>&1 &
  for _ in {1..100}; do
    ip link show "$link-out" | grep -q LOWER_UP && return
    sleep 0.1
  done
  echo "error: wirefilter did not start: $(cat "$LAB/$link.log")" >&2
  exit 1
}

for ((number = 1; number <= hosts; number++)); do
  host=host$number
  echo "10.75.16.$number $host" >> $LAB/hosts
  ip netns add "$host"
  ip link add name "$host" up master lan type veth peer name eth0 netns "$host"
  ip -n "$host" address add "10.75.16.$number/24" dev eth0
  ip -n "$host" link set lo up
  ip -n "$host" link set eth0 up
  if ((delay == 0)); then
    continue
  elif tc qdisc add dev "$host" root netem delay "${delay}ms" 2> /dev/null; then
    tc -n "$host" qdisc add dev eth0 root netem delay "${delay}ms"
  else
    delay_without_netem "$host"
  fi
done

# The first process of a namespace gets only the signals that it asks for.
trap 'exit 1' INT TERM
"$@" <&0 &
wait $!
