#!/usr/bin/env bash
# Lays out the image's files: the programs in BIN and the libraries that they load in ROOT/system, and the
# folder that the user may write to in ROOT/state.
set -euo pipefail
[[ $# == 2 ]] || { echo "usage: $0 BIN ROOT" >&2; exit 2; }
bin=$1 root=$2/system

install -d "$root"/{usr/local/bin,etc/tidewarp} "$2/state/tidewarp"
install -d -m 1777 "$root/tmp"
install -s "$bin/rti" "$bin/federate" "$root/usr/local/bin"
for library in $(ldd "$bin/rti" "$bin/federate" | grep $'^\t' | grep -o '/[^ ]*' | sort -u); do
  install -D "$library" "$root$library"
done
echo 'tidewarp:x:65532:65532::/var/lib/tidewarp:' > "$root/etc/passwd"
echo 'tidewarp:x:65532:' > "$root/etc/group"
echo 'hosts: files dns' > "$root/etc/nsswitch.conf"
