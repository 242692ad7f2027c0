"""Check `scramble` against its known results under every mix of protocols, and a long run against its memory budget."""

import itertools
import json
import os
import subprocess
from pathlib import Path
from typing import Any

FEDERATE = Path(os.environ["BIN"], "federate")
PARALLEL = ["conservative", "time-buckets", "time-warp", "btb", "btw"]


def run(program: Path, *arguments: object) -> dict[str, Any]:
    done = subprocess.run([program, *map(str, arguments), "--json"], capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, (arguments, done.stderr)
    return dict(json.loads(done.stdout))


def scramble() -> None:
    runs = 0
    for case in json.loads(Path(os.environ["SHARED"], "scramble.json").read_text()):
        expected = case.pop("committed"), case.pop("digest")
        options = [word for name, value in case.items() for word in (f"--{name}", value)]
        protocols = [sync for sync in PARALLEL if case["lookahead"] or sync != "time-buckets"]
        for mix in [["sequential"], protocols, *itertools.combinations_with_replacement(protocols, 2)]:
            result = run(FEDERATE, "scramble", *options, "--sync", ",".join(mix))
            assert (result["committed"], result["digest"]) == expected, (case, mix, result)
            runs += 1
    print(f"scramble gave the known result in {runs} runs")


def budget() -> None:
    specimen = Path("target/debug/specimen")
    model = ("--case", "lopsided", "--end", 5_000_000)
    expected = run(specimen, *model)
    result = run(specimen, *model, "--sync", "time-warp", "--threads", 2, "--n2", 10_000_000, "--memory", 256)
    peak = result["federates"][0]["peak_memory_bytes"] >> 20
    assert result["digest"] == expected["digest"] and result["committed"] >= 10_000_000, result
    assert 64 < peak <= 256, result
    print(f"ten million lopsided events took {peak} MiB of a budget of 256")


scramble()
budget()
