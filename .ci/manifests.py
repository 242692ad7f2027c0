#!/usr/bin/env python3
"""Check that every crate uses each of its dependencies, and that a published one has its metadata and an example."""

import json
import re
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
WORKSPACES = [ROOT, ROOT / "federate-sdk" / "python"]


def packages(workspace: Path) -> list[dict[str, Any]]:
    command = ["cargo", "metadata", "--no-deps", "--format-version", "1"]
    return list(json.loads(subprocess.run(command, cwd=workspace, capture_output=True, check=True).stdout)["packages"])


def code(folder: Path) -> Iterator[str]:
    """The Rust files of the crate in this folder, without those of the crates below it."""
    for path in folder.iterdir():
        if path.suffix == ".rs":
            yield path.read_text()
        elif path.is_dir() and path.name != "target" and not (path / "Cargo.toml").exists():
            yield from code(path)


def problems(package: dict[str, Any]) -> Iterator[str]:
    text = "\n".join(code(Path(package["manifest_path"]).parent))
    for dependency in package["dependencies"]:
        name = (dependency["rename"] or dependency["name"]).replace("-", "_")
        if not re.search(rf"(?<![\w:]){name}::|\buse (\{{[^}}]*)?{name}\b", text):
            yield f"does not use its dependency {dependency['name']}"
    if package["publish"] != []:
        for field in ("description", "license", "rust_version", "readme", "keywords", "categories"):
            if not package[field]:
                yield f"has no {field}"
        readme = (Path(package["manifest_path"]).parent / (package["readme"] or "Cargo.toml")).read_text()
        if not re.search(r"^```(rust|console)\n.+?^```$", readme, re.S | re.M):
            yield "has no example in its README"


def main() -> int:
    crates = [package for workspace in WORKSPACES for package in packages(workspace)]
    found = [f"{package['name']} {problem}" for package in crates for problem in problems(package)]
    print("\n".join(found) or f"The manifests of {len(crates)} crates are in order")
    return 1 if found else 0


if __name__ == "__main__":
    sys.exit(main())
