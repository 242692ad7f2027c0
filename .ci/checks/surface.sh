# The public surface is as listed, and the documentation builds without a warning.
python3 -B -m doctest .ci/surface/promises.py
RUSTDOCFLAGS="-D warnings" python3 -B .ci/surface "$BIN"
