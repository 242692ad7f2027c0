# Real object models load as expected.
python3 .ci/checks/fom.py
