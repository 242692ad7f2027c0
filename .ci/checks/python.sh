# The wheel installs into clean environments, from the git URL and from its file; then ruff, mypy and pytest.
root=$PWD
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export CARGO_TARGET_DIR=$root/target MATURIN_PEP517_ARGS="--profile dev" PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_QUIET=1

python3 -m venv "$scratch/git"
"$scratch/git/bin/pip" install "git+file://$root#subdirectory=federate-sdk/python"
"$scratch/git/bin/python" federate-sdk/python/examples/first.py

python3 -m venv "$scratch/file"
PATH=$scratch/file/bin:$PATH
pip wheel --no-deps --wheel-dir "$scratch/wheel" federate-sdk/python
pip install --no-index "$scratch"/wheel/tidewarp-*-abi3-*.whl
python federate-sdk/python/examples/first.py

pip install 'ruff==0.17.8' 'mypy==2.5.0' 'pytest>=9' matplotlib simpy
ruff check .
ruff format --check .
mypy --strict --cache-dir "$scratch/mypy" .ci/surface .ci/manifests.py
mypy --strict --cache-dir "$scratch/mypy" benchmarks
cd federate-sdk/python
cargo fmt --check
cargo clippy --quiet -- -D warnings
mypy tidewarp examples benchmarks
pytest -q
