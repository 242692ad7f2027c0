"""How long loading a FOM takes, for docs/performance.md.

python3 benchmarks/fom_load.py FILE...
"""

import sys
from statistics import median

from programs import RTI, run

LOADS = 20


def main(files: list[str]) -> None:
    if not files:
        sys.exit("give the FOM's modules: python3 benchmarks/fom_load.py FILE...")
    times = [1000 * run(RTI, "fom", "check", "--json", *files)["load_seconds"] for _ in range(LOADS)]
    print(f"best {min(times):.1f} ms, median {median(times):.1f} ms of {LOADS} loads")


if __name__ == "__main__":
    main(sys.argv[1:])
