# The public Rust API, flags and Python API are as listed, and the documentation builds without a warning.
RUSTDOCFLAGS="-D warnings" python3 .ci/surface.py "$BIN"
