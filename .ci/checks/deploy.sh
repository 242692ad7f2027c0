# The files in deploy/: run where that is possible without a cluster or a container engine, else validated.
packages=(slurmctld slurmd slurm-client munge buildah vde-switch vde-wirefilter shellcheck systemd iproute2)
dpkg -s "${packages[@]}" > /dev/null 2>&1 || {
  apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}"
}
python3 -m venv target/venv-tools
target/venv-tools/bin/pip install --quiet --disable-pip-version-check kubernetes-validate check-jsonschema
project=$PWD work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
export PATH=$BIN:$project/target/venv-tools/bin:$PATH

# Fails unless the digests in the first JSON text add up to that in the second.
same_answer() {
  python3 - "$1" "$2" <<'END'
import re, sys
parts, [whole] = ([int(it, 16) for it in re.findall(r'"digest": ?"(\w+)"', text)] for text in sys.argv[1:])
assert len(parts) > 1 and sum(parts) % 2**64 == whole, sys.argv[1:]
END
}

echo "-- validators"
shellcheck deploy/*/*.sh
kubernetes-validate --strict deploy/kubernetes/*.yaml
check-jsonschema --builtin-schema vendor.compose-spec deploy/container/compose.yaml
sed "s|/usr/local/bin|$BIN|" deploy/systemd/tidewarp.service > "$work/tidewarp.service"
[[ -z $(systemd-analyze verify "$work/tidewarp.service" 2>&1) ]]
systemd-analyze security --offline=true --threshold=20 "$work/tidewarp.service" | tail -n 1

echo "-- airports across network namespaces, with TLS and delay"
same_answer "$(deploy/namespaces/airports.sh --delay 1)" "$(federate airports --sync sequential --end 172800 --json)"

echo "-- scramble through Slurm"
cp deploy/scramble.toml "$work"
cd "$work"
sequential=$(federate scramble --sync sequential --end 100 --json)
same_answer "$("$project/deploy/slurm/cluster.sh" rti run scramble.toml --slurm --json)" "$sequential"
cat > failing.toml <<'END'
name = "failing"
[[federate]]
name = "one"
command = ["sh", "-c", "hostname; touch ready; sleep 600"]
[[federate]]
name = "two"
command = ["sh", "-c", "hostname; until [ -e ready ]; do sleep 0.1; done; exit 3"]
END
(! "$project/deploy/slurm/cluster.sh" rti run failing.toml --slurm > failing.out 2>&1)
for line in 'one | host2' 'two | host3' 'error: the federate two exited with status 3'; do
  grep "$line" failing.out || { cat failing.out; exit 1; }
done

echo "-- the image, from the programs that are built already"
"$project/deploy/container/root.sh" "$BIN" stage/image
build() { buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }
build build --quiet --isolation chroot --pull=false --build-context build=stage -t tidewarp \
  -f "$project/deploy/container/Containerfile" stage
container=$(build from --pull=false localhost/tidewarp)
inside() { build run --isolation chroot -v "$project/deploy:/deploy:ro" "$container" -- "$@"; }
same_answer "$(inside rti run /deploy/scramble.toml --json)" "$sequential"
inside rti certs certs > /dev/null
[[ $(stat -c %u "$(build mount "$container")/var/lib/tidewarp/certs/ca.key") == 65532 ]]
du -sh stage/image
