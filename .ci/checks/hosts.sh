# An RTI and two parts of `scramble` on three hosts, which are network namespaces, give the sequential answer:
# started in any order, and with delay, loss and a passing partition. Needs root.
if ! hash ip nft vde_switch wirefilter 2>/dev/null; then
  apt-get update -qq && apt-get install -y -qq iproute2 nftables vde-switch vde-wirefilter >/dev/null
fi

unset "${!TIDEWARP_@}"
work=$(mktemp -d) lab=tidewarp$$ hosts=(rti west east)
on() { ip netns exec "$lab-$1" "${@:2}"; }
finish() {
  local status=$? host
  ((status == 0)) || tail -n 20 "$work"/*.log >&2 || true
  for host in net "${hosts[@]}"; do
    ip netns pids "$lab-$host" | xargs -r kill -9 2>/dev/null || true
    ip netns delete "$lab-$host"
  done
  rm -rf "$work"
}
trap finish EXIT

# The switch has a namespace too, so the machine's own network is never touched.
ip netns add "$lab-net"
on net ip link add switch up type bridge
for n in 0 1 2; do
  host=${hosts[n]}
  ip netns add "$lab-$host"
  on net ip link add "$host" up master switch type veth peer eth0 netns "$lab-$host"
  on "$host" ip address add "10.77.0.$((n + 1))/24" dev eth0
  on "$host" ip link set eth0 up
  on "$host" ip link set lo up
done

"$BIN/rti" certs "$work/certs" --host 10.77.0.1 >/dev/null
# This address means something only on the hosts, so it is given to nothing that runs outside them.
reach=(--rti tls://10.77.0.1:7516 --ca "$work/certs/ca.pem")
join=("${reach[@]}" --token-file "$work/certs/join.token" --federation hosts)
protection=(--certs "$work/certs")
model=(scramble --json --end 400)
"$BIN/federate" "${model[@]}" --sync sequential >"$work/sequential.json"

declare -A pid
start() {
  local command
  case $1 in
    rti) command=("$BIN/rti" serve --listen 0.0.0.0:7516 "${protection[@]}" --log debug) ;;
    west) command=("$BIN/federate" "${model[@]}" "${join[@]}" --part 0/2 --sync btw) ;;
    east) command=("$BIN/federate" "${model[@]}" "${join[@]}" --part 1/2 --sync conservative) ;;
  esac
  ip netns exec "$lab-$1" timeout 120 "${command[@]}" >"$work/$1.json" 2>"$work/$1.log" &
  pid[$1]=$!
}
compare() {
  wait "${pid[west]}"
  wait "${pid[east]}"
  kill "${pid[rti]}"
  wait "${pid[rti]}"
  python3 - "$work"/{sequential,west,east}.json <<'PYTHON'
import json, sys
whole, *parts = (json.load(open(path)) for path in sys.argv[1:])
assert sum(part["committed"] for part in parts) == whole["committed"] > 0, (whole, parts)
assert sum(int(part["digest"], 16) for part in parts) % 2**64 == int(whole["digest"], 16), (whole, parts)
PYTHON
  echo "the sequential answer: $1"
}

for order in "rti west east" "west rti east" "east west rti"; do
  for host in $order; do
    start "$host"
    sleep 0.3
  done
  compare "started as $order"
done

# Without certificates the RTI listens beyond loopback only when told that the network is trusted.
if on rti timeout 20 "$BIN/rti" serve --listen 0.0.0.0:7516 2>"$work/refused.log"; then exit 1; fi
grep -q -e --insecure "$work/refused.log"
(
  protection=(--insecure) join=(--rti tcp://10.77.0.1:7516 --federation hosts)
  for host in "${hosts[@]}"; do start "$host"; done
  compare "with --insecure"
)

# West's link gets 3 to 7 ms of delay, by way of two taps with a filter between them. East loses 2% of what it receives.
on net ip link add slow up type bridge
for tap in near far; do
  on net ip tuntap add "$tap" mode tap
  on net ip link set "$tap" up
done
on net ip link set west master slow
on net ip link set near master slow
on net ip link set far master switch
on net vde_switch --daemon --hub --tap near --sock "$work/vde" </dev/null >"$work/vde.log" 2>&1
on net setsid -f sh -c "sleep infinity | wirefilter -v $work/vde:tap://far -d 5+2" </dev/null >"$work/filter.log" 2>&1
filter() { on "$1" nft "add table ip faults; add chain ip faults $2 { type filter hook $2 priority 0; }; add rule ip faults $2 $3"; }
filter east input 'numgen random mod 100 < 2 drop'

for host in "${hosts[@]}"; do start "$host"; done
until on rti "$BIN/rti" status --json "${reach[@]}" --token-file "$work/certs/watch.token" | grep -Eq '"gvt":[1-9]'; do
  kill -0 "${pid[west]}"
  sleep 0.05
done
# The partition outlasts the 5 s after which a silent socket is replaced, but not the liveness limit.
filter rti input 'ip saddr 10.77.0.2 drop'
filter west input drop
sleep 7
kill -0 "${pid[west]}" "${pid[east]}"
for host in rti west; do on "$host" nft delete table ip faults; done
compare "with delay, loss and a partition"
grep -q 'resumed.*true' "$work/rti.log"
