"""The weather of `airports`, in Python. It stands in for the Rust one, and the run ends with the same digest.

It is a time-stepped federate. Start the airports with `--with weather`, as `airports.toml` does, and give both the same
seed, end and number of airports.
"""

import argparse
import os
from pathlib import Path

from tidewarp import Federate, Time

STEP = 30 * 60
MASK = 2**64 - 1


def mix(z: int) -> int:
    """SplitMix64's step, from which the Rust weather also draws its dice."""
    z = (z + 0x9E3779B97F4A7C15) & MASK
    z = ((z ^ z >> 30) * 0xBF58476D1CE4E5B9) & MASK
    z = ((z ^ z >> 27) * 0x94D049BB133111EB) & MASK
    return z ^ z >> 31


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fom", default=Path(__file__).resolve().parent / "../../../fom/models/airports.xml")
    parser.add_argument("--federation", default=os.environ.get("TIDEWARP_FEDERATION", "airports"))
    parser.add_argument("--end", type=Time, default=Time(28 * 24 * 3600), help="in seconds")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--airports", type=int, default=32)
    options = parser.parse_args()

    # If it is the first to join, time must wait for the airports.
    place = {"federation": options.federation, "fom": options.fom, "expect": "airports-0"}
    with Federate("weather", **place, lookahead=STEP, constrained=True) as weather:
        weather.publish_interaction_class("RunwayClosure")
        step = 0
        while step * STEP < options.end:
            weather.advance_to(step * STEP)
            dice = mix((options.seed << 32) + step)
            if dice % 2 == 0:
                closure = {"Airport": (dice >> 8) % options.airports, "Minutes": 30 + (dice >> 32) % 150}
                weather.send_interaction("RunwayClosure", closure, time=weather.time + STEP)
            step += 1


if __name__ == "__main__":
    main()
