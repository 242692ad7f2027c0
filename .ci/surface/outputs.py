"""JSON fields, routes, metrics and console commands, read from what the programs give in a staged federation."""

import json
import re
import subprocess
import tempfile
import time
import urllib.error
import urllib.request
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

PATIENCE = 60
FILE = """name = "demo"
[[federate]]
name = "only"
command = ["federate", "--version"]
hold = false
"""


def fields(source: str, value: Any, path: str = "") -> Iterator[str]:
    """The path of every field in a value."""
    if isinstance(value, dict):
        for name, inner in value.items():
            yield f"{source}: {path}.{name}"
            yield from fields(source, inner, f"{path}.{name}")
    elif isinstance(value, list):
        for inner in value:
            yield from fields(source, inner, f"{path}[]")


def lines(source: str, text: str) -> Iterator[str]:
    """The fields of JSON lines, of which there must be some."""
    values = [json.loads(line) for line in text.splitlines()]
    if not values:
        raise SystemExit(f"{source} printed nothing")
    for value in values:
        yield from fields(source, value)


class Stage:
    """A scratch folder and an RTI. What is started here ends with the stack."""

    def __init__(self, programs: Path, stack: ExitStack) -> None:
        self.programs, self.stack = programs, stack
        self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rti = self.start("rti", "serve", "--json", "--listen", "127.0.0.1:0")
        assert rti.stdout
        self.greeting = json.loads(rti.stdout.readline())
        self.rti = ["--rti", self.greeting["endpoint"]]

    def start(self, program: str, *arguments: str, script: str = "") -> "subprocess.Popen[str]":
        pipe, command = subprocess.PIPE, [str(self.programs / program), *arguments]
        process = subprocess.Popen(command, cwd=self.folder, env={}, stdin=pipe, stdout=pipe, stderr=pipe, text=True)
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        print(script, end="", file=process.stdin, flush=True)
        return process

    def run(self, program: str, *arguments: str, script: str = "") -> str:
        return finish(self.start(program, *arguments, script=script))

    def until(self, staged: Callable[[Any], object], *arguments: str) -> Any:
        """The JSON of an `rti` command, once it is as wanted."""
        deadline = time.monotonic() + PATIENCE
        while not staged(value := json.loads(self.run("rti", *arguments, *self.rti, "--json"))):
            if time.monotonic() > deadline:
                raise SystemExit(f"rti {arguments[0]} never showed what was staged: {value}")
            time.sleep(0.02)
        return value

    def fetch(self, route: str, body: object = None) -> str:
        data = None if body is None else json.dumps(body).encode()
        url = self.greeting["dashboard"].rstrip("/") + route
        request = urllib.request.Request(url, data, {"Content-Type": "application/json"})
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=PATIENCE) as answer:
            return str(answer.read().decode())


def finish(process: "subprocess.Popen[str]") -> str:
    output, errors = process.communicate(timeout=PATIENCE)
    if process.returncode:
        raise SystemExit(f"{process.args!r} failed: {errors}")
    return output


def alone(stage: Stage, fom: str) -> Iterator[str]:
    """The commands that need no federation."""
    (stage.folder / "demo.toml").write_text(FILE)
    for source, *arguments in [
        ("rti certs", "certs"),
        ("rti run", "demo.toml"),
        ("rti run --check", "demo.toml"),
        ("rti fom check", fom),
        ("rti fom show", fom),
        ("rti fom show --object", "Airport", fom),
        ("rti fom show --interaction", "Landing", fom),
        ("rti fom show --type", "HLAboolean", fom),
        ("federate bench", "lockstep", "--seconds", "0.01"),
        ("federate airports", "--end", "5000"),
        ("federate phold", "--entities", "2", "--end", "2", "--trace", "trace"),
        ("federate scramble", "--end", "1"),
        ("federate hypercube", "--end", "0.01"),
        ("federate queues", "--end", "1"),
        ("federate ising", "--end", "1"),
        ("federate predator-prey", "--end", "1"),
        ("federate power", "--end", "1"),
        ("federate telecom", "--end", "1"),
        ("federate cells", "--end", "1"),
    ]:
        yield from lines(source, stage.run(*source.split(), *arguments, "--json"))
    yield from lines("--trace", (stage.folder / "trace").read_text())


def has_passed(status: Any, time: float) -> bool:
    """Whether a part of a model has committed beyond this time."""
    return any(
        it["part"] and it["time"] > time for federation in status["federations"] for it in federation["federates"]
    )


def standstill(stage: Stage, fom: str) -> Iterator[str]:
    """A radar that waits for an aircraft, and a model that is steered."""
    console = ["federate", "console", *stage.rti, "--federation", "air", "--fom", fom, "--json", "--name"]
    stage.start(*console, "aircraft", script="regulate 1\npublish-object Airport\nregister Airport\nsync ready\n")
    stage.until(lambda status: any(it["sync_points"] for it in status["federations"]), "status")
    stage.start(*console, "radar", script="constrain\nwait\ntar 5\n")
    yield from fields("rti why", stage.until(lambda why: why["waiting"], "why", "--federation", "air"))
    yield from lines("federate console", stage.run(*console, "asker", script="tar 1\ntime\nunknown\nstatus\nwhy\n"))

    phold = [*stage.rti, "--federation", "phold", "--json"]
    options = ["--part", "0/1", "--entities", "2", "--end", "never", "--pace", "50", "--log-commands", "commands"]
    model = stage.start("federate", "phold", *phold, *options)
    yield from fields("rti status", stage.until(lambda status: has_passed(status, 0), "status"))
    yield from (f"metric {name}" for name in re.findall(r"^# TYPE (.*)", stage.fetch("/metrics"), re.M))
    for route in ("/health", "/api/status", "/api/why?federation=air", "/api/fom?federation=air"):
        yield from lines(f"GET {route}", stage.fetch(route))
    for action in ({"action": "pause"}, {"action": "step", "by": "1"}, {"action": "resume"}, {"action": "stop"}):
        stage.fetch("/api/steer?federation=air", action)
        yield f"POST /api/steer?federation=air {json.dumps(action)}"
    try:
        stage.fetch("/api/why?federation=none")
    except urllib.error.HTTPError as refusal:
        yield from lines(f"HTTP {refusal.code}", refusal.read().decode())

    command = stage.run("federate", "command", "0", "null", *phold)
    yield from lines("federate command", command)
    stage.until(lambda status: has_passed(status, json.loads(command)["time"]), "status")
    for source, *arguments in [
        ("federate query", "0"),
        ("federate monitor", "0", "--every", "1", "--count", "1"),
        ("rti pause",),
        ("rti step", "1"),
        ("rti resume",),
        ("rti pace", "50"),
        ("rti stop",),
    ]:
        yield from lines(source, stage.run(*source.split(), *arguments, *phold))
    finish(model)
    yield from lines("--log-commands", (stage.folder / "commands").read_text())


def recording(stage: Stage) -> Iterator[str]:
    """`airports` with its observer and a recorder as tools, the replay, and `storm`."""
    place = [*stage.rti, "--federation", "airports", "--json"]
    model = stage.start("federate", "airports", *place, "--end", "5000", "--with", "recorder", "--with", "observer")
    stage.until(lambda status: any(it["name"] == "airports" for it in status["federations"]), "status")
    observer = stage.start("federate", "observer", *place, "--name", "observer", "--end", "5000")
    yield from lines("federate record", stage.run("federate", "record", "air.rec", *place, "--name", "recorder"))
    yield from lines("federate observer", finish(observer))
    finish(model)
    yield from lines("federate record --export", stage.run("federate", "record", "air.rec", "--export", "jsonl"))
    yield from lines("federate storm", stage.run("federate", "storm", "--end", "1", *stage.rti, "--json"))
    yield from lines("federate play", stage.run("federate", "play", "air.rec", *stage.rti, "--json"))


def console(stage: Stage) -> Iterator[str]:
    """Its commands. The fields of its callbacks are those of the Rust and Python APIs."""
    command = ["federate", "console", *stage.rti, "--federation", "console"]
    for usage in re.findall(r"^  (\S.*?)(?: {2,}.*| [a-z]{2,} .*)?$", stage.run(*command, script="help\n"), re.M):
        yield f"federate console> {usage}"


def entries(root: Path, programs: Path) -> Iterator[str]:
    fom = str(root / "fom/models/airports.xml")
    with ExitStack() as stack:
        stage = Stage(programs, stack)
        yield from fields("rti serve", stage.greeting)
        yield from alone(stage, fom)
        yield from standstill(stage, fom)
        yield from recording(stage)
        yield from console(stage)
