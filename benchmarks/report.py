"""Turns samples into the tables and plots of docs/performance.md."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import geometric_mean, median

from cases import CORE_SIZES, COUPLINGS, LOADS, SETTINGS, SIZES, WORKS
from programs import Figures

ENGINES = [
    ("sequential", ["sequential"], (1.0, 2.0)),
    ("2 threads, `btw`", ["btw-2-threads"], None),
    ("2 threads, `time-warp`", ["time-warp-2-threads"], None),
    ("2 threads, the better of the two", ["btw-2-threads", "time-warp-2-threads"], (1.0, 3.0)),
    ("2 federates over TCP, `btw,btw`", ["btw,btw"], (0.3, 1.5)),
    ("2 federates over TCP, `btw,conservative`, lookahead 0.1", ["btw,conservative"], (0.3, 1.5)),
    ("ROOT-Sim, sequential", ["root-sim-1"], None),
    ("ROOT-Sim, optimistic, 2 threads", ["root-sim-2"], None),
]
"""Each row's title, its contenders, and its goals for the small and the large model."""
RTI_GOALS = dict(zip(WORKS, (1.2, 2, 4, 1.2, 10, 10), strict=True))
COUPLING_GOALS = {(5, 0.02): 120, (5, 0.3): 40}
RTIS = {"tidewarp": "Tidewarp", "tls": "with TLS", "openrti": "OpenRTI", "helics": "HELICS"}


def known(values: Sequence[float]) -> list[float]:
    return [value for value in values if not math.isnan(value)]


def show(value: float) -> str:
    if math.isnan(value):
        return "-"
    return f"{float(f'{value:.3g}'):,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def against(value: float, goal: float) -> str:
    return f"{show(value)} ({goal:g}{', missed' if value < goal else ''})"


def table(head: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Rows for which nothing was measured are left out."""
    rows = [row for row in rows if not all(cell.startswith("-") or not cell for cell in row[1:])]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ["---"] * len(head), *rows)) if rows else ""


@dataclass
class Report:
    samples: dict[str, list[Figures]]

    def value(self, name: str, figure: str = "rate") -> float:
        """The median; not a number if the case has not run."""
        found = [float(sample[figure]) for sample in self.samples.get(name, [])]
        return median(found) if found else math.nan

    def engine_values(self, size: str, contender: str, figure: str = "rate") -> list[float]:
        return [self.value(f"{size}/{remote}-{lookahead}/{contender}", figure) for remote, lookahead in SETTINGS]

    def engine_ratio(self, size: str, contenders: Sequence[str]) -> float:
        """The best contender's geometric mean, over the settings, of its rate to the plain loop's."""
        plain = self.engine_values(size, "plain-loop")
        ratios = [
            known([a / b for a, b in zip(self.engine_values(size, each), plain, strict=True)]) for each in contenders
        ]
        return max((geometric_mean(found) for found in ratios if found), default=math.nan)

    def engines(self) -> str:
        def peak(contenders: Sequence[str]) -> str:
            found = known([mib for each in contenders for mib in self.engine_values("large", each, "mib")])
            return show(max(found, default=math.nan))

        plain = [known(self.engine_values(size, "plain-loop")) or [math.nan] for size in SIZES]
        rates = [f"{show(math.prod(found) ** (1 / len(found)) / 1e6)} M events/s" for found in plain]
        rows = [["plain loop", *rates, peak(["plain-loop"])]]
        for title, contenders, goals in ENGINES:
            ratios = [self.engine_ratio(size, contenders) for size in SIZES]
            cells = (
                [against(*pair) for pair in zip(ratios, goals, strict=True)]
                if goals
                else [show(ratio) for ratio in ratios]
            )
            one_process = len(contenders) == 1 and "," not in contenders[0]
            rows.append([title, *cells, peak(contenders) if one_process else ""])
        return table(["PHOLD, to the plain loop (goal)", "small", "large", "peak MiB, large"], rows)

    def lead(self, work: str) -> float:
        peers = known([self.value(f"rti/{work}/{peer}") for peer in ("openrti", "helics")])
        return self.value(f"rti/{work}/tidewarp") / max(peers, default=math.nan)

    def rtis(self) -> str:
        def rates(work: str) -> list[str]:
            return [show(self.value(f"rti/{work}/{rti}")) for rti in RTIS]

        rows = [[work, *rates(work), against(self.lead(work), goal)] for work, goal in RTI_GOALS.items()]
        rows.append(["lockstep-256", *rates("lockstep-256"), ""])
        rows.append(["bare TCP round trip", show(self.value("rti/round-trip/tcp")), "", "", "", ""])
        for title, figure in (("round trip of a call", "rate"), ("the same from the `zeromq` DEALER", "dealer")):
            rows.append([title, show(self.value("rti/round-trip/call", figure)), "", "", "", ""])
        return table(["per second", *RTIS.values(), "to the best peer (goal)"], rows)

    def coupled(self) -> str:
        def row(delay: int, crossing: float) -> list[str]:
            contenders = ("models-btw", "models-conservative", "parts-btw", "parts-time-warp")
            rates = [self.value(f"coupled/{delay}ms-{crossing}/{each}") for each in contenders]
            lead, goal = rates[0] / rates[1], COUPLING_GOALS.get((delay, crossing))
            ratios = [against(lead, goal) if goal else show(lead), against(rates[0] / rates[2], 0.7)]
            return [f"{delay} ms, {crossing:.0%}", *map(show, rates), *ratios]

        rates = ["two models, `btw`", "`conservative`", "two parts, `btw`", "`time-warp`"]
        head = ["link, crossing", *rates, "to `conservative` (goal)", "to two parts, `btw` (goal)"]
        return table(head, [row(*setting) for setting in COUPLINGS])

    def growth(self) -> str:
        def ratio(setting: str, a: str, b: str, figure: str = "rate") -> str:
            values = [self.value(f"growth/{setting}/{each}", figure) for each in (a, b)]
            return f"{show(values[0] / values[1])} ({show(values[0])} / {show(values[1])})"

        def core(advance: str) -> list[str]:
            costs = [show(1e9 / self.value(f"growth/core-{advance.lower()}/{size}") / size) for size in CORE_SIZES]
            sizes = " / ".join(map(str, CORE_SIZES))
            return [f"The RTI's core alone, {advance}: ns per federate and step, with {sizes}", " / ".join(costs)]

        rows = [
            [
                "Ten times the large model, sequential: cost of an event (at most 2)",
                ratio("entities", "once", "tenfold"),
            ],
            ["The same: peak MiB (about 10)", ratio("entities", "tenfold", "once", "mib")],
            ["Ten times as long, `btw`, 2 threads: peak MiB (about 1)", ratio("length", "tenfold", "once", "mib")],
            ["1 ms an event: 2 threads to sequential (1.8)", ratio("grain", "btw-2-threads", "sequential")],
            ["1 ms an event: 2 federates to sequential (1.8)", ratio("grain", "btw,btw", "sequential")],
            ["5 ms on each link, lookahead 0.001: `btw` to `conservative`", ratio("delay", "btw", "conservative")],
            core("TAR"),
            core("NER"),
            ["An idle RTI: % of a core (under 1)", show(self.value("growth/idle/cpu", "rti"))],
            ["A waiting federate: % of a core (under 1)", show(self.value("growth/idle/cpu", "federate"))],
        ]
        return table(["Growth (goal)", "measured"], rows)

    def services(self) -> str:
        def row(load: str) -> list[str]:
            runs = [sample["nanoseconds"] for sample in self.samples.get(f"growth/services/{load}", [])]
            ratios = {name: median(run[name][1] / run[name][0] for run in runs) for run in runs[:1] for name in run}
            if not ratios:
                return [load, "-"]
            worst = max(ratios, key=lambda name: ratios[name])
            return [load, str(len(ratios)), show(median(ratios.values())), f"{show(ratios[worst])} ({worst})"]

        return table(["cost beside 10,000 to 1,000", "services", "median", "greatest"], [row(load) for load in LOADS])

    def capacity(self) -> str:
        costs = {
            "a request for time and its grant": self.value("growth/cost/lockstep-32", "micros") / 32,
            "a message of 64 bytes to one subscriber": self.value("growth/cost/stream-1", "micros"),
            "each delivery, with four subscribers": self.value("growth/cost/stream-4", "micros"),
        }
        rows = [[title, show(micros), show(1e6 / micros)] for title, micros in costs.items()]
        return table(["the RTI's work for", "µs of its CPU", "so at most, a second"], rows)

    def tables(self) -> dict[str, str]:
        tables = (self.engines, self.rtis, self.coupled, self.growth, self.services, self.capacity)
        return {table.__name__: table() for table in tables}

    def plot(self, path: Path) -> None:
        from matplotlib import rcParams
        from matplotlib.figure import Figure

        rcParams.update({"svg.hashsalt": "tidewarp", "svg.fonttype": "none", "font.size": 9})
        figure = Figure(figsize=(10, 3.8), layout="constrained")
        left, right = figure.subplots(1, 2)
        engines = [row for row in ENGINES if row[2] or "ROOT" in row[0]]
        for offset, size, colour in ((-0.2, "small", "#8fb8de"), (0.2, "large", "#1f5f99")):
            ratios = [self.engine_ratio(size, contenders) for _, contenders, _ in engines]
            bars = left.barh([row + offset for row in range(len(engines))], ratios, 0.4, label=size, color=colour)
            left.bar_label(bars, [show(ratio) for ratio in ratios], padding=2)
        titles = [title.replace("`", "").replace(" over TCP", "").split(", lookahead")[0] for title, _, _ in engines]
        left.set_yticks(range(len(engines)), titles)
        left.set_title("PHOLD: events a second, to the plain loop")
        left.legend(frameon=False)
        leads = [self.lead(work) for work in WORKS]
        right.bar_label(right.barh(list(WORKS), leads, 0.6, color="#1f5f99"), [show(it) for it in leads], padding=2)
        right.set_title("The RTI: work a second, to the best peer")
        for axes in (left, right):
            axes.axvline(1, color="grey", linewidth=0.8, zorder=0)
            axes.invert_yaxis()
            axes.spines[["top", "right"]].set_visible(False)
        figure.savefig(path, metadata={"Date": None})
