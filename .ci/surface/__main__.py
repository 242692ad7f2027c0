"""List all that is public, so that no break passes unseen.

python3 .ci/surface BIN_DIR            compare with .ci/surface.txt, and with that of each release
python3 .ci/surface BIN_DIR --update   add to that file what is new; no line ever leaves it
"""

import sys
from pathlib import Path

import commands
import outputs
import promises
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
    listed, releases = promises.parse(LISTING.read_text()), list(promises.released(ROOT))
    whole, lost, unlisted = [], [], []
    for title, entries in parts.items():
        found, in_file = set(entries), listed.get(title, set())
        promised = in_file.union(*(release.get(title, set()) for release in releases))
        lost += [f"lost: {line}" for line in sorted(promised) if not promises.is_kept(title, line, found)]
        unlisted += [f"not listed: {line}" for line in sorted((promised | found) - in_file)]
        whole += [f"# {title}", *sorted(promised | found)]
    if lost:
        print(*lost, "Programs that use these would break. Keep them, by re-export where they have moved.", sep="\n")
        return 1
    if "--update" in options:
        LISTING.write_text("\n".join(whole) + "\n")
    elif unlisted:
        print(*unlisted, f"If these are meant to be public, run: python3 .ci/surface {bin_dir} --update", sep="\n")
        return 1
    print(f"The public surface is as listed, and keeps all that was released: {len(whole) - len(parts)} entries")
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) > 1 else __doc__)
