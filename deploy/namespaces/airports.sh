#!/usr/bin/env bash
# Runs `airports` across three hosts with TLS: the RTI on host1, and one part each on host2 and host3. It prints each
# part's result as JSON. It needs root, and `rti` and `federate` on the PATH.
#   deploy/namespaces/airports.sh [--delay MILLISECONDS] [OPTIONS of `federate airports`]
set -euo pipefail
if [[ -z ${TIDEWARP_LAB_INSIDE:-} ]]; then
  for program in rti federate; do
    command -v $program > /dev/null || { echo "error: $program is not on the PATH; add target/release" >&2; exit 1; }
  done
  delay=0
  if [[ ${1:-} == --delay ]]; then
    delay=${2:-}
    shift 2 || true
  fi
  exec "$(dirname "$0")/hosts.sh" --hosts 3 --delay "$delay" "$0" "$@"
fi
# Two days, unless the options say otherwise.
[[ " $* " == *" --end"* ]] || set -- --end 172800 "$@"

rti certs "$LAB/certs" --host host1 > /dev/null
on host1 rti serve --listen 0.0.0.0:7516 --certs "$LAB/certs" >&2 &

export TIDEWARP_RTI=tls://host1:7516 TIDEWARP_CA=$LAB/certs/ca.pem TIDEWARP_TOKEN_FILE=$LAB/certs/join.token
on host2 federate airports --part 0/2 --sync btw --json "$@" &
west=$!
on host3 federate airports --part 1/2 --sync conservative --json "$@" &
east=$!
wait -n -p first $west $east
wait $((west + east - ${first:?}))
