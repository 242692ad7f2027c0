"""The examples and the manual's code. `BIN` names the folder that holds `federate`."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import pytest
from conftest import ROOT

from tidewarp import Federate, Rti, Time
from tidewarp.callbacks import TimeAdvanceGrant

EXAMPLES = ROOT / "federate-sdk" / "python" / "examples"
BIN = Path(os.environ.get("BIN", ROOT / "target" / "release"))


def output(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, check=True, timeout=200).stdout


def test_the_first_federate_is_short_and_stands_in_the_manual() -> None:
    code = (EXAMPLES / "first.py").read_text()
    assert len(code.splitlines()) <= 15
    assert "time=Time('0.3')" in output(sys.executable, EXAMPLES / "first.py")
    for page in ROOT / "docs" / "python.md", EXAMPLES.parent / "README.md":
        assert code.split("\n", 2)[2] in page.read_text()


def test_the_manuals_radar_prints_what_it_sees(rti: Rti, capsys: pytest.CaptureFixture[str]) -> None:
    manual: dict[str, Any] = {}
    exec(re.findall(r"```python\n(.*?)```", (ROOT / "docs" / "python.md").read_text(), re.S)[1], manual)
    fom = """<objectModel><objects><objectClass><name>Aircraft</name>
        <attribute><name>Altitude</name><dataType>HLAfloat64BE</dataType></attribute>
        </objectClass></objects></objectModel>"""
    with Federate("radar", rti=rti, fom=fom, constrained=True) as radar:
        radar.subscribe_object_class_attributes("Aircraft")
        with Federate("aircraft", rti=rti, lookahead=1) as aircraft:
            aircraft.set_automatic_resign_directive("unconditionally_divest_attributes")
            aircraft.publish_object_class_attributes("Aircraft")
            name = aircraft.register_object_instance("Aircraft")
            aircraft.update_attribute_values(name, {"Altitude": 900}, time=2.5)
        manual["watch"](radar)
    assert capsys.readouterr().out == f"{name} appears\n2.5 {name} 900.0\n"


def test_the_simpy_model_keeps_its_own_times() -> None:
    # The shelf waits for the chair's machine, which is free at 5.2; delivery takes 0.5.
    arrivals = [("5.7", "chair"), ("10", "shelf"), ("11.6", "table"), ("21.2", "stool")]
    assert output(sys.executable, EXAMPLES / "workshop.py") == "".join(f"{t}: the {it} arrives\n" for t, it in arrivals)


@pytest.mark.parametrize("seed", ["1", "7"])
def test_the_python_weather_gives_the_digest_of_the_rust_one(rti: Rti, tmp_path: Path, seed: str) -> None:
    end, picture = ["--end", "400000"], tmp_path / "landings.png"
    airports = [BIN / "federate", "airports", "--seed", seed, *end, "--json"]
    in_rust = json.loads(output(*airports))

    commands = [
        [*airports, "--part", "0/2", "--sync", "btw", "--with", "weather", "--with", "observer"],
        [*airports, "--part", "1/2", "--sync", "conservative"],
        [sys.executable, EXAMPLES / "weather.py", *end, "--seed", seed],
        [sys.executable, EXAMPLES / "observer.py", *end, "--output", picture],
    ]
    environment = os.environ | {"TIDEWARP_RTI": rti.endpoint}
    with ExitStack() as running:
        processes = []
        for command in commands:
            processes.append(subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True))
            running.callback(processes[-1].kill)
        printed = [process.communicate(timeout=200)[0] for process in processes]
    assert [process.returncode for process in processes] == [0] * 4

    digests = [int(json.loads(part)["digest"], 16) for part in printed[:2]]
    assert f"{sum(digests) % 2**64:016x}" == in_rust["digest"]
    assert printed[3].startswith(f"{in_rust['results']['landings']} landings")
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_federate_that_asks_gets_what_a_model_has_not_committed(rti: Rti) -> None:
    cells = [BIN / "federate", "cells", "--publish", "--sync", "time-warp", "--end", "10", "--with", "guesser"]
    with Federate("guesser", federation="cells", rti=rti, lookahead=1, constrained=True) as guesser:
        guesser.enable_tentative_messages()
        guesser.subscribe_to_everything()
        with subprocess.Popen([*cells, "--rti", rti.endpoint, "--entities", "20"]) as model, ExitStack() as running:
            running.callback(model.kill)
            # It never leaves time 0, so nothing that the model does from 1 on can commit.
            deadline, latest = time.monotonic() + 60, Time(0)
            while latest < 3:
                assert time.monotonic() < deadline
                guesser.flush_queue_request(0)
                for callback in guesser.callbacks():
                    if isinstance(callback, TimeAdvanceGrant):
                        break
                    latest = max(latest, getattr(callback, "time", None) or latest)
