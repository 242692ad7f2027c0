"""Runs wire_federate.py beside a console, and holds the tables of docs/wire.md against the protocol's source."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

BIN = Path(os.environ["BIN"])
LIVENESS = 2
SCRIPT = """subscribe Note
publish Note
regulate 1
wait timeRegulationEnabled
constrain
wait timeConstrainedEnabled
send Note count=7 @1.5
tar 3
wait timeAdvanceGrant
"""


@contextmanager
def started(*command: object) -> Iterator["subprocess.Popen[str]"]:
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.kill()


def lines(process: "subprocess.Popen[str]") -> Iterator[str]:
    assert process.stdout
    return iter(process.stdout)


def tell(process: "subprocess.Popen[str]", text: str) -> None:
    assert process.stdin
    process.stdin.write(text)
    process.stdin.flush()


def check_federate() -> None:
    with started(BIN / "rti", "serve", "--listen", "127.0.0.1:0", "--liveness", LIVENESS, "--json") as rti:
        endpoint = json.loads(next(lines(rti)))["endpoint"]
        # The console brings a module first, so that the other's handles are not those of its own module alone.
        options = ["--rti", endpoint, "--federation", "demo", "--name", "peer", "--fom", "fom/models/airports.xml"]
        with started(BIN / "federate", "console", "--json", *options) as console:
            printed = map(json.loads, lines(console))
            assert next(printed) == {"ok": "join"}
            with started(sys.executable, Path(__file__).with_name("wire_federate.py"), endpoint, "demo") as wire:
                assert next(lines(wire)) == "ready\n"
                tell(console, SCRIPT)
                while (answer := next(printed)) != {"ok": "tar"}:
                    assert "error" not in answer, answer
                # Only libzmq's heartbeats cross the link meanwhile, and neither end may give it up.
                time.sleep(2 * LIVENESS)
                seen = wire.communicate("\n")[0].splitlines()
                assert seen == ["granted 1.0", "received 7 from peer at 1.5", "granted 2.0", "granted 3.0"], seen
                assert wire.returncode == 0
            callbacks = [it for it in map(json.loads, console.communicate()[0].splitlines()) if "callback" in it]
    got = [(it["callback"], it["time"], it.get("parameters")) for it in callbacks]
    notes = [("receiveInteraction", step, {"count": 10 * step}) for step in (1, 2, 3)]
    assert got == [*notes, ("timeAdvanceGrant", 3, None)], callbacks


def check_tables() -> None:
    """Each message stands in the page with its code and its fields."""
    page = Path("docs/wire.md").read_text()
    for file in ("call.rs", "notice.rs", "arguments.rs"):
        source = Path("rti/protocol/src", file).read_text()
        messages = re.findall(r"^ +(\d+) (\w+)(?: \{(.*?)\})?,", source, re.MULTILINE | re.DOTALL)
        assert messages, f"no message was found in {file}"
        for code, name, fields in messages:
            row = f"| {code} | `{name}` | {', '.join(re.findall(r'([a-z_]+): ', fields))}".rstrip()
            assert f"{row} |" in page, f"docs/wire.md lacks the row: {row} |"


signal.alarm(120)
signal.signal(signal.SIGALRM, lambda *_: sys.exit("wire: no end in 120 s"))
check_tables()
check_federate()
print("wire: passed")
