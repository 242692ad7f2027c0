# The dashboard, in a real browser.
command -v chromium > /dev/null || { apt-get update -qq && apt-get install -y -qq --no-install-recommends chromium; }
python3 -m venv target/venv-tools
target/venv-tools/bin/pip install --quiet --disable-pip-version-check playwright prometheus-client
target/venv-tools/bin/python .ci/checks/dashboard.py
