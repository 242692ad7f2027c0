"""The wire's messages with their codes and fields, read from the source that defines their encoding."""

import re
from collections.abc import Iterator
from pathlib import Path

MESSAGES = re.compile(r"^(?:messages|services)! \{\s*(\w+) \{(.*?)^\}", re.S | re.M)
MESSAGE = re.compile(r"^ +(\d+ \w+)(?: \{(.*?)\})?,", re.S | re.M)
LAYOUT = re.compile(r"^wire_(?:struct|choice)!\((.*?)\);", re.S | re.M)
BY_NAME = re.compile(r"Deserialize\)\]\n(?:#\[.*\]\n)*pub struct (\w+) \{([^}]*)\}")


def flat(text: str) -> str:
    return " ".join(text.split()).rstrip(",")


def entries(root: Path) -> Iterator[str]:
    for file in (root / "rti/protocol/src").rglob("*.rs"):
        source = re.sub(r"^ *//.*\n", "", file.read_text(), flags=re.M)
        for family, body in MESSAGES.findall(source):
            yield from (f"{family} {name}({flat(fields)})" for name, fields in MESSAGE.findall(body))
        yield from map(flat, LAYOUT.findall(source))
        for name, body in BY_NAME.findall(source):
            yield from (f"{name}.{field}" for field in re.findall(r"pub (\w+: .*),", body))
