# The cases of known faults. Two compare times, which the benchmarks do instead, and those of the management model ask
# for services that docs/hla.md lists as absent.
command -v openssl >/dev/null || { apt-get update -qq && apt-get install -y -qq openssl; }
python3 -m venv --clear target/venv-faults
CARGO_TARGET_DIR=$PWD/target MATURIN_PEP517_ARGS="--profile dev" \
  target/venv-faults/bin/pip install --quiet --disable-pip-version-check ./federate-sdk/python pyzmq msgpack

passed=0 failed=0
for case in "$SHARED"/faults/{mixed,operating,reports,standard}/[a-z]*.py; do
  case $case in */moving_regions_is_quadratic.py | */one_link_slows_everyone.py) continue ;; esac
  if said=$(TIDEWARP_BIN=$BIN timeout 120 target/venv-faults/bin/python -B "$case" 2>&1); then
    passed=$((passed + 1))
  else
    failed=$((failed + 1))
    echo "${case#"$SHARED"/}: $said"
  fi
done
echo "faults: $passed passed, $failed failed"
[ "$failed" = 0 ]
