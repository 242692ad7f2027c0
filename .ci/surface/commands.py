"""The programs' subcommands, flags and variables, read from their help."""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path


def flags(program: Path, *command: str) -> Iterator[str]:
    text = subprocess.run([program, *command, "-h"], capture_output=True, text=True, check=True).stdout
    name = " ".join([program.name, *command])
    yield name
    for flag in re.findall(r"^ {2}(?:-\w, | {4})(--[\w-]+(?: \[?<[^>]+>\]?)?)", text, re.M):
        if flag != "--help":
            yield f"{name} {flag}"
    for variable in re.findall(r"\[env: (\w+)", text):
        yield f"{name} ${variable}"
    for section in re.findall(r"^(?:Commands|Models|Tools):\n((?:  .*\n)+)", text, re.M):
        for subcommand in re.findall(r"^ {2}(\S+)", section, re.M):
            if subcommand != "help":
                yield from flags(program, *command, subcommand)


def entries(programs: Path) -> Iterator[str]:
    for program in ("rti", "federate"):
        yield from flags(programs / program)
