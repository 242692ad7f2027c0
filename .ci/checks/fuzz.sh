# The fuzz targets still build against the code that they test. tests/fuzz/run runs them.
cp Cargo.lock tests/fuzz/
cargo fmt --manifest-path tests/fuzz/Cargo.toml --check
cargo clippy --quiet --manifest-path tests/fuzz/Cargo.toml --target-dir target -- -D warnings
