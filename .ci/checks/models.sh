# Models at sizes that a debug build is too slow for: the known results of `scramble`, the memory budget, and more seeds.
python3 .ci/checks/models.py

# Cargo has built both for the README's test command.
TIDEWARP_SEEDS=120..560 cargo test --workspace --locked --quiet --test simulator every_mix &
first=$!
TIDEWARP_SEEDS=560..1000 cargo test --workspace --locked --quiet --test simulator every_mix
wait $first
