# Code generated from the RPR FOM compiles and carries an Aircraft, and a wrong name or type does not compile.
crate=$PWD/target/rpr-check
mkdir -p "$crate"
cp Cargo.lock "$crate"
cat > "$crate/Cargo.toml" <<END
[package]
name = "rpr-check"
edition = "2024"
build = "$PWD/.ci/checks/rpr/build.rs"
[[bin]]
name = "rpr-check"
path = "$PWD/.ci/checks/rpr/main.rs"
[features]
wrong-name = []
wrong-type = []
[dependencies]
tidewarp-sdk.path = "$PWD/federate-sdk"
[build-dependencies]
tidewarp-fom.path = "$PWD/fom"
[profile.dev]
debug = false
[workspace]
END
export RPR_FOM=$SHARED/foms/hlagenerator/RPR_FOM_v2.0_1516-2010.xml
run() { cargo run --quiet --manifest-path "$crate/Cargo.toml" --target-dir target "$@"; }
run
(! run --features wrong-name 2>&1) | grep 'has no field named `spacial`'
(! run --features wrong-type 2>&1) | grep 'expected `bool`, found floating-point number'

# The manual's two pieces of a program with generated code, which no doc test can build.
piece() { awk -v wanted="$1" '/^```/ { inside = /rust/ && ++seen == wanted; next } inside' docs/fom.md; }
piece 1 >"$crate/build.rs"
printf 'fn main() {\n%s\nassert!(ferry.load.is_some());\n}\n' "$(piece 2)" >"$crate/main.rs"
cp fom/tests/fixtures/harbour.xml "$crate"
sed -i "s|$PWD/.ci/checks/rpr/||; /^\[dependencies/a tidewarp-fom.path = \"$PWD/fom\"" "$crate/Cargo.toml"
run
