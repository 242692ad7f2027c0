"""Two consoles join with RPR FOM 2, and each sends the other a WeaponFire."""

import contextlib
import json
import os
import signal
import subprocess
from pathlib import Path
from typing import Any

BIN = Path(os.environ["BIN"])
FOM = Path(os.environ["SHARED"]) / "foms" / "hlagenerator" / "RPR_FOM_v2.0_1516-2010.xml"
FIRE = {
    "EventIdentifier": {"EventCount": 7, "IssuingObjectIdentifier": "tank 1"},
    "FireControlSolutionRange": 1250.5,
    "FiringLocation": {"X": 3.5e6, "Y": -1.25e5, "Z": 5.3e6},
    "FiringObjectIdentifier": "tank 1",
    "FuseType": "Contact",
    "QuantityFired": 3,
}


class Program:
    def __init__(self, cleanup: contextlib.ExitStack, *command: str | Path) -> None:
        self.process = subprocess.Popen([*command, "--json"], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
        cleanup.callback(self.process.kill)

    def read(self) -> Any:
        assert self.process.stdout
        return json.loads(self.process.stdout.readline())

    def give(self, line: str) -> None:
        print(line, file=self.process.stdin, flush=True)
        answer = self.until("ok", "error")
        assert "ok" in answer, f"{line}: {answer}"

    def until(self, *keys: str) -> Any:
        """Skips the advisories that the FOM's switches turn on."""
        return next(line for line in iter(self.read, None) if any(key in line for key in keys))


def main() -> None:
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(120)
    with contextlib.ExitStack() as cleanup:
        endpoint = Program(cleanup, BIN / "rti", "serve", "--listen", "tcp://127.0.0.1:0").read()["endpoint"]
        consoles = {}
        for name in ("red", "blue"):
            options = ["--rti", endpoint, "--federation", "range", "--name", name, "--fom", str(FOM)]
            console = consoles[name] = Program(cleanup, BIN / "federate", "console", *options)
            assert console.read() == {"ok": "join"}
            console.give("publish WeaponFire")
            console.give("subscribe WeaponFire")
        for sender, receiver in (("red", "blue"), ("blue", "red")):
            consoles[sender].give("send WeaponFire " + " ".join(f"{k}={json.dumps(v)}" for k, v in FIRE.items()))
            seen = consoles[receiver].until("parameters")
            assert (seen["class"], seen["sender"], seen["parameters"]) == ("WeaponFire", sender, FIRE), seen
    print("WeaponFire went both ways")


main()
