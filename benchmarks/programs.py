"""Runs one program once, and reads its figures."""

import json
import math
import os
import signal
import subprocess
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
RTI, FEDERATE, YARDSTICK = (ROOT / "target/release" / name for name in ("rti", "federate", "yardstick"))
TOOLS = ROOT / "target/benchmarks"
TIME_LIMIT = 90

Figures = dict[str, Any]


class RunError(Exception):
    """A program gave no figures."""


@contextmanager
def started(*command: object) -> Iterator["subprocess.Popen[str]"]:
    """A running program, which is killed with its children at the time limit or at the end of the block."""
    environment = {name: value for name, value in os.environ.items() if not name.startswith("TIDEWARP_")}
    with tempfile.TemporaryFile("w+") as errors:
        process = subprocess.Popen(
            [str(word) for word in command],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            text=True,
            env=environment,
            start_new_session=True,
        )

        def kill() -> None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)

        timer = threading.Timer(TIME_LIMIT, kill)
        timer.start()
        try:
            yield process
        except RunError as error:
            errors.seek(0)
            raise RunError(f"{' '.join(map(str, command))}: {error} {errors.read()[-500:]}") from None
        finally:
            timer.cancel()
            kill()
            process.wait()


def next_line(process: "subprocess.Popen[str]") -> Figures:
    """The next line of JSON that a program prints."""
    for line in process.stdout or ():
        if line.startswith("{"):
            return dict(json.loads(line))
    raise RunError("it printed no result")


def finish(process: "subprocess.Popen[str]") -> Figures:
    """A program's result, with its `rate` and its peak memory in `mib`."""
    figures = next_line(process)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise RunError(f"it ended with {process.returncode}")
    rate = figures.get("per_second", figures.get("events_per_second"))
    return {**figures, "rate": rate, "mib": usage.ru_maxrss / 1024}


def run(*command: object) -> Figures:
    with started(*command) as process:
        return finish(process)


@contextmanager
def daemon(*options: object) -> Iterator[tuple[str, int]]:
    """The endpoint and process id of `rti serve`."""
    with started(RTI, "serve", "--json", "--listen", "127.0.0.1:0", *options) as process:
        yield next_line(process)["endpoint"], process.pid


def over_tls(*command: object) -> Figures:
    with tempfile.TemporaryDirectory() as certs:
        run(RTI, "certs", certs, "--json")
        with daemon("--certs", certs) as (endpoint, _):
            return run(*command, "--rti", endpoint, "--ca", f"{certs}/ca.pem", "--token-file", f"{certs}/join.token")


def over_delay(milliseconds: int, *command: object) -> Figures:
    """Two parts of a model, each behind a link that delays both directions."""
    with daemon() as (endpoint, _), ExitStack() as stack:
        relay = stack.enter_context(started(YARDSTICK, "delay", endpoint.rsplit(":", 1)[1], milliseconds))
        options = ("--rti", next_line(relay)["endpoint"], "--federation", "delayed")
        parts = [stack.enter_context(started(*command, *options, "--part", f"{part}/2")) for part in (0, 1)]
        return {"rate": sum(finish(part)["rate"] for part in parts)}


def two_sides(milliseconds: int, models: int, *options: object) -> Figures:
    """The coupled work as two models or as two parts of one, with each side behind a delayed link unless that is 0."""
    two_models = (("west", "--with", "east"), ("east", "--with", "west"))
    sides = two_models if models == 2 else (("both", "--part", "0/2"), ("both", "--part", "1/2"))
    with daemon() as (endpoint, _), ExitStack() as stack:
        if milliseconds:
            relay = stack.enter_context(started(YARDSTICK, "delay", endpoint.rsplit(":", 1)[1], milliseconds))
            endpoint = next_line(relay)["endpoint"]
        common = ("--json", "--rti", endpoint, "--federation", "coupled", *options)
        running = [stack.enter_context(started(YARDSTICK, "coupled", *side, *common)) for side in sides]
        results = [finish(side) for side in running]
    seconds = max(result["seconds"] for result in results)
    return {"rate": sum(result["committed"] for result in results) / seconds, "seconds": seconds}


def lasting(measure: Callable[..., Figures], *arguments: object) -> Figures:
    """Raises `--end` until a run takes over a second, for cases whose rates lie orders of magnitude apart."""
    end = 2
    while (figures := measure(*arguments, "--end", end))["seconds"] < 1.5:
        end = math.ceil(end * min(30, 2.5 / figures["seconds"]))
    return figures


def cpu_seconds(pid: int) -> float:
    return sum(int((task / "schedstat").read_text().split()[0]) for task in Path(f"/proc/{pid}/task").iterdir()) / 1e9


def cost(work: str, federates: int) -> Figures:
    """The RTI's CPU time for each unit of a work, in microseconds. It includes spinning, so it is an upper bound."""
    seconds, warm_up = 2, 0.1
    with daemon() as (endpoint, rti):
        figures = run(
            FEDERATE, "bench", work, "--federates", federates, "--seconds", seconds, "--json", "--rti", endpoint
        )
        return {"micros": 1e6 * cpu_seconds(rti) / (figures["rate"] * (seconds + warm_up))}


def idle(seconds: float) -> Figures:
    """The percent of a core that an RTI uses, and a federate that waits for a grant."""
    with daemon() as (endpoint, rti), ExitStack() as stack:
        for name, commands in (("holder", ["regulate 1"]), ("waiter", ["constrain", "tar 10"])):
            options = ("--json", "--rti", endpoint, "--federation", "idle", "--name", name)
            console = stack.enter_context(started(FEDERATE, "console", *options))
            next_line(console)
            for command in commands:
                print(command, file=console.stdin, flush=True)
                next_line(console)
                if not command.startswith("tar"):
                    next_line(console)
        before = [cpu_seconds(pid) for pid in (rti, console.pid)]
        time.sleep(seconds)
        used = [
            100 * (cpu_seconds(pid) - start) / seconds for pid, start in zip((rti, console.pid), before, strict=True)
        ]
        return {"rti": used[0], "federate": used[1]}
