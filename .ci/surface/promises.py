"""What was promised, and whether today's surface keeps it.

A listed line is kept by the same line, or by one that has grown in a way which no program written against it can tell.
"""

import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

# The commit of each release. Its listing is read from the history, so no edit of today's file can drop a line of it.
RELEASES = ["7755f6fde9aed3e320e62ce12ff704f079dacc6d"]
# A reader takes a missing last field of these types as empty, and passes over one that it does not know.
OPTIONAL = ("Option<", "Vec<")

Listing = dict[str, set[str]]


def parse(text: str) -> Listing:
    """The lines under each title."""
    sections = (section.splitlines() for section in re.split(r"^# ", text, flags=re.M)[1:])
    return {title: set(lines) for title, *lines in sections}


def released(root: Path) -> Iterator[Listing]:
    for commit in RELEASES:
        shown = subprocess.run(["git", "show", f"{commit}:.ci/surface.txt"], cwd=root, capture_output=True, text=True)
        if shown.returncode != 0:
            raise SystemExit(f"The release {commit} is not in this clone; get the history with `git fetch --unshallow`")
        yield parse(shown.stdout)


def split(item: str, brackets: str) -> tuple[str, list[str]]:
    """An item's head, and the members between the brackets that end it.

    >>> split("enum E { A(u8, u8), B { f: fn() -> u8, g: u8, }, }", "{}")
    ('enum E', ['A(u8, u8)', 'B { f: fn() -> u8, g: u8, }'])
    """
    head, opened, body = item.partition(brackets[0])
    if not (opened and body.endswith(brackets[1])):
        return item, []
    members, depth = [""], 0
    for token in re.findall(r"->|.", body[:-1]):
        depth += (token in "<([{") - (token in ">)]}")
        if token == "," and depth == 0:
            members.append("")
        else:
            members[-1] += token
    return head.strip(), [member.strip() for member in members if member.strip()]


def rust_keeps(old: str, new: str) -> bool:
    """A `#[non_exhaustive]` struct, enum or variant may gain members, and keeps the order of those it had.

    >>> rust_keeps("#[non_exhaustive] enum E { A, B, }", "#[non_exhaustive] enum E { A, C, B, }")
    True
    >>> rust_keeps("#[non_exhaustive] enum E { A, B, }", "#[non_exhaustive] enum E { A, C, }")
    False
    >>> rust_keeps("enum E { #[non_exhaustive] A { x: u8, }, }", "enum E { #[non_exhaustive] A { x: u8, y: u8, }, }")
    True
    >>> rust_keeps("#[non_exhaustive] enum E { A { x: u8, }, }", "#[non_exhaustive] enum E { A { x: u8, y: u8, }, }")
    False
    """
    if old == new:
        return True
    (old_head, old_members), (new_head, new_members) = split(old, "{}"), split(new, "{}")
    if old_head != new_head or (len(old_members) != len(new_members) and "#[non_exhaustive]" not in old_head):
        return False
    # Each search goes on behind the member that the last one found.
    rest = iter(new_members)
    return all(any(rust_keeps(member, candidate) for candidate in rest) for member in old_members)


def without_self(line: str) -> str:
    """The line as it reads once its type is re-exported from another crate, where rustdoc spells `Self` out.

    >>> without_self("a::B: pub fn new() -> Option<Self>")
    'a::B: pub fn new() -> Option<B>'
    """
    name = line.partition(": ")[0].rpartition("::")[2]
    return re.sub(r"\bSelf\b", name, line)


def wire_keeps(old: str, new: str, lines: set[str]) -> bool:
    """A message or a struct may gain optional fields at its end. A struct's types stand in `lines` of their own.

    >>> wire_keeps("Call 1 A(x: u8)", "Call 1 A(x: u8, y: Option<u8>)", set())
    True
    >>> wire_keeps("Call 1 A(x: u8)", "Call 1 A(y: Option<u8>, x: u8)", set())
    False
    >>> [wire_keeps("S { x }", "S { x, y }", {line}) for line in ("S.y: Vec<u8>", "S.y: u8")]
    [True, False]
    """
    brackets = "{}" if old.endswith("}") else "()"
    (name, old_fields), (new_name, new_fields) = split(old, brackets), split(new, brackets)
    if name != new_name or new_fields[: len(old_fields)] != old_fields:
        return False
    for field in new_fields[len(old_fields) :]:
        typed = [field, *(line for line in lines if line.startswith(f"{name}.{field}: "))]
        if not typed[-1].partition(": ")[2].startswith(OPTIONAL):
            return False
    return True


def is_kept(title: str, old: str, found: set[str]) -> bool:
    """Whether the lines found under this title keep the promise of `old`."""
    if old in found:
        return True
    if title == "Rust":
        same_item = (new for new in found if new.startswith(old.partition("{")[0]))
        return without_self(old) in found or any(rust_keeps(old, new) for new in same_item)
    return title == "Wire" and any(wire_keeps(old, new, found) for new in found)
