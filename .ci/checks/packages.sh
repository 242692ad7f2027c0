# Outside the checkout, the programs install from a git URL and from .crate files, and a new project needs only the SDK.
# All of it is built in the dev profile into the project's target folder, so that dependencies are compiled once.
python3 .ci/manifests.py
cmp federate-sdk/examples/rally.rs federates/src/new/rally.rs.txt

root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=$root/target CARGO_PROFILE_DEV_DEBUG=false
digest() { python3 -c 'import json, sys; print(json.load(sys.stdin)["digest"])'; }
airports=(airports --end 20000 --json)
expected=$("$BIN/federate" "${airports[@]}" | digest)

runs_airports() {
  "$scratch/$1/bin/rti" --version
  found=$(cd "$scratch/$1" && bin/federate "${airports[@]}" | digest)
  echo "installed from $1: airports gives $found"
  [ "$found" = "$expected" ]
}

cargo package --quiet --workspace --exclude tidewarp-tests --no-verify --allow-dirty --target-dir "$scratch/packed"
cd "$scratch"
cargo install --quiet --debug --locked --root git --git "file://$root" tidewarp-rti tidewarp-federates
runs_airports git

# The unpacked crates stand in for the registry, and the project's lock file for its choice of versions.
patches=()
for crate in packed/package/*.crate; do
  tar --extract --touch --file "$crate"
  folder=$(basename "$crate" .crate)
  cp "$root/Cargo.lock" "$folder"
  patches+=(--config "patch.crates-io.${folder%-*}.path='$scratch/$folder'")
done
for folder in tidewarp-rti-* tidewarp-federates-*; do
  cargo install --quiet --debug --offline --root crates --path "$folder" "${patches[@]}"
done
runs_airports crates

git/bin/federate new hello --sdk "$root" >/dev/null
cd hello
cp "$root/Cargo.lock" .
found=$(cargo run --quiet -- --sync btw,conservative --json | digest)
echo "a new project gives $found"
[ "$found" = "$(cargo run --quiet -- --sync sequential --json | digest)" ]
cargo tree --quiet --prefix none >tree.txt
if grep -E '^(axum|hyper) ' tree.txt; then
  echo "a project on the SDK alone builds the dashboard" >&2
  exit 1
fi
