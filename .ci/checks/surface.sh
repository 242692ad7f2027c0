# The public surface is as listed, and the documentation builds without a warning.
RUSTDOCFLAGS="-D warnings" python3 -B .ci/surface "$BIN"
