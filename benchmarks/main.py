"""Runs the benchmarks side by side, interleaved and repeated, and prints medians and ratios."""

import argparse
import json
import os
import re
import signal
import sys
import time
from pathlib import Path

from cases import Case, couplings, engines, growth, rtis
from programs import ROOT, TOOLS, Figures, RunError
from report import Report, show

PAGE = ROOT / "docs/performance.md"
SAMPLES = TOOLS / "samples.json"


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("only", nargs="?", default="", metavar="PATTERN", help="run the cases that match, such as rti/")
    parser.add_argument("--list", action="store_true", help="print the cases' names")
    parser.add_argument("--quick", action="store_true", help="3 short rounds in place of 5, and slow cases once")
    parser.add_argument("--rounds", type=int, metavar="N", help="how often each case is measured")
    parser.add_argument("--keep", action="store_true", help="take the other cases' samples from the last run")
    parser.add_argument("--write", action="store_true", help="write the tables and the plot of docs/performance.md")
    parser.add_argument("--openrti", type=Path, metavar="PROGRAM", help="takes WORK FEDERATES SECONDS")
    parser.add_argument(
        "--root-sim", type=Path, metavar="PROGRAM", help="takes ENTITIES POPULATION REMOTE LOOKAHEAD END THREADS"
    )
    return parser.parse_args()


def measure(cases: list[Case], rounds: int, quick: bool, samples: dict[str, list[Figures]]) -> bool:
    """Fills in samples. Says whether every run succeeded, and the runs of each PHOLD setting had one digest."""
    digests: dict[str, str] = {}
    failed: set[str] = set()
    for number in range(rounds):
        for case in cases:
            if (quick and case.slow and number > 0) or case.name in failed:
                continue
            start, setting = time.monotonic(), case.name.rsplit("/", 1)[0]
            try:
                figures = case.measure()
                digest = figures.get("digest") if not setting.startswith("growth") else None
                if digest and digests.setdefault(setting, digest) != digest:
                    raise RunError(f"its digest is {digest}, where another run had {digests[setting]}")
            except RunError as error:
                print(f"{case.name} failed: {error}", file=sys.stderr)
                failed.add(case.name)
                continue
            samples[case.name] = [*(samples[case.name] if number else []), figures]
            SAMPLES.write_text(json.dumps(samples))
            rate, seconds = show(figures.get("rate") or float("nan")), time.monotonic() - start
            print(f"round {number + 1}  {case.name:40} {rate:>12} /s  in {seconds:.1f} s", file=sys.stderr)
    return not failed


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return f"{os.cpu_count()} cores of {model[1] if model else os.uname().machine}"


def write(report: Report) -> None:
    counts = sorted({len(found) for found in report.samples.values()})
    runs = f"{counts[-1]} runs" + (" (the slow cases ran once)" if counts[0] == 1 < counts[-1] else "")
    page = PAGE.read_text()
    for name, text in {**report.tables(), "machine": f"Measured on {machine()}; medians of {runs}.\n"}.items():
        before, start, rest = page.partition(f"<!-- {name} -->\n")
        page = before + start + text + rest[rest.index("<!-- end -->") :]
    PAGE.write_text(page)
    report.plot(PAGE.with_suffix(".svg"))


def main() -> int:
    options = parse()
    # The programs run in sessions of their own, and are ended by unwinding.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    seconds = 0.5 if options.quick else 2
    cases = [*rtis(options.openrti, seconds), *engines(options.root_sim), *couplings(), *growth(seconds)]
    cases = [case for case in cases if re.search(options.only, case.name)]
    if not cases:
        print(f"no case matches {options.only!r}; --list shows them", file=sys.stderr)
        return 2
    if options.list:
        print("\n".join(case.name for case in cases))
        return 0
    samples = json.loads(SAMPLES.read_text()) if options.keep and SAMPLES.exists() else {}
    rounds = (3 if options.quick else 5) if options.rounds is None else options.rounds
    whole = measure(cases, rounds, options.quick, samples)
    report = Report(samples)
    print("\n".join(filter(None, report.tables().values())), end="")
    if options.write and whole:
        write(report)
    elif options.write:
        remedy = "run it again by its name, with --keep --write"
        print(f"docs/performance.md was not written, because a case failed: {remedy}", file=sys.stderr)
    return 0 if whole else 1


if __name__ == "__main__":
    sys.exit(main())
