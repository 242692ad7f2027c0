"""Follows the landings and runway closures of `airports`, and plots them.

It is constrained but does not regulate, so it holds back nobody and sees only what stands. Start the airports with
`--with observer`, as `airports.toml` does.
"""

import argparse
import os
from collections import Counter
from pathlib import Path

from matplotlib.figure import Figure

from tidewarp import Federate, Time
from tidewarp.callbacks import ReceiveInteraction

HOUR = 3600


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fom", default=Path(__file__).resolve().parent / "../../../fom/models/airports.xml")
    parser.add_argument("--federation", default=os.environ.get("TIDEWARP_FEDERATION", "airports"))
    parser.add_argument("--end", type=Time, default=Time(28 * 24 * HOUR), help="in seconds")
    parser.add_argument("--output", default="landings.png", help="the picture to write")
    options = parser.parse_args()

    landings: list[tuple[float, int]] = []
    closures: list[tuple[float, int, float]] = []
    # If it is the first to join, time must wait for the airports.
    place = {"federation": options.federation, "fom": options.fom, "expect": "airports-0"}
    with Federate("observer", **place, constrained=True) as observer:
        observer.subscribe_interaction_class("Landing")
        observer.subscribe_interaction_class("RunwayClosure")
        observer.time_advance_request(options.end)
        for callback in observer.until_grant():
            if isinstance(callback, ReceiveInteraction) and callback.time is not None and callback.time < options.end:
                hour, airport = float(callback.time) / HOUR, callback.parameters["Airport"]
                if callback.class_name == "Landing":
                    landings.append((hour, airport))
                else:
                    closures.append((hour, airport, callback.parameters["Minutes"] / 60))

    figure = Figure(figsize=(10, 6), layout="constrained")
    rate, each = figure.subplots(2, sharex=True, height_ratios=[1, 3])
    per_hour = Counter(int(hour) for hour, _ in landings)
    rate.bar(list(per_hour), list(per_hour.values()), width=1, align="edge")
    rate.set_ylabel("landings an hour")
    each.scatter([hour for hour, _ in landings], [airport for _, airport in landings], s=2, label="landing")
    for index, (hour, airport, length) in enumerate(closures):
        each.barh(airport, length, left=hour, color="tab:red", alpha=0.5, label=None if index else "no departures")
    each.set(xlabel="hours", ylabel="airport")
    figure.legend(loc="outside upper right", ncols=2)
    figure.savefig(options.output)
    print(f"{len(landings)} landings, plotted in {options.output}")


if __name__ == "__main__":
    main()
