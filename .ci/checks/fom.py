"""Checks `rti fom` on real object models: counts, probes, Windows encodings and the order of modules."""

import json
import os
import subprocess
import tempfile
from pathlib import Path
from typing import Any

FOMS = Path(os.environ["SHARED"]) / "foms"
KEYS = ["format", "object_classes", "attributes", "interaction_classes", "parameters"]


def fom(*args: object) -> Any:
    command = [f"{os.environ['BIN']}/rti", "fom", *map(str, args), "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, f"{command}: {done.stderr}"
    return json.loads(done.stdout)


def check(case: dict[str, Any], files: list[Path]) -> None:
    counts, probe = fom("check", *files), case["probe"]
    assert [counts[key] for key in KEYS] == [case[key] for key in KEYS], (files, counts)
    members = fom("show", *files, f"--{probe['kind']}", probe["class"])["members"]
    assert members == probe["members"], (files, members)


def saved_as(file: Path, encoding: str, folder: str) -> Path:
    copy = Path(folder) / file.name
    copy.write_text(file.read_text("utf-8-sig"), encoding, errors="replace", newline="\r\n")
    return copy


def main() -> None:
    cases = json.loads((FOMS / "expected.json").read_text())
    for case in cases:
        files = [FOMS / name for name in case["files"]]
        check(case, files)
        check(case, files[::-1])
        for encoding in ["utf-8-sig", "utf-16", "cp1252"]:
            with tempfile.TemporaryDirectory() as folder:
                check(case, [saved_as(file, encoding, folder) for file in files])
    print(f"fom: {len(cases)} passed, 0 failed")


main()
