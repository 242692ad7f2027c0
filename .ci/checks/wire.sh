# A federate written from docs/wire.md on libzmq, beside a console.
python3 -m venv target/venv-wire
target/venv-wire/bin/pip install --quiet --disable-pip-version-check pyzmq msgpack
target/venv-wire/bin/python -B .ci/checks/wire.py
