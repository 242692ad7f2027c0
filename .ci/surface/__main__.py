"""List all that is public, so that no break passes unseen.

python3 .ci/surface BIN_DIR            compare with .ci/surface.txt
python3 .ci/surface BIN_DIR --update   rewrite that file, after a deliberate change
"""

import difflib
import sys
from pathlib import Path

import commands
import outputs
import python_api
import rust_api
import wire

ROOT = Path(__file__).resolve().parents[2]
LISTING = ROOT / ".ci" / "surface.txt"


def main(bin_dir: str, *options: str) -> int:
    programs = Path(bin_dir).resolve()
    parts = {
        "Rust": rust_api.entries(ROOT),
        "Python": python_api.entries(ROOT),
        "Commands": commands.entries(programs),
        "Outputs": outputs.entries(ROOT, programs),
        "Wire": wire.entries(ROOT),
    }
    found = [line for title, lines in parts.items() for line in (f"# {title}", *sorted(set(lines)))]
    if "--update" in options:
        LISTING.write_text("\n".join(found) + "\n")
        return 0
    changes = list(difflib.unified_diff(LISTING.read_text().splitlines(), found, "listed", "found", n=0, lineterm=""))
    if changes:
        print(*changes, sep="\n")
        print(f"The public surface changed. If that is meant, run: python3 .ci/surface {bin_dir} --update")
        return 1
    print(f"The public surface is as listed: {len(found) - len(parts)} entries")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
