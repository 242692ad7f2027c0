"""The Breathing Time Warp paper's experiments on `hypercube`, for docs/protocols.md."""

import re
from statistics import median

from programs import FEDERATE, ROOT, run

ROUNDS = 3
PROTOCOLS = ("time-warp", "btw", "btb")
COLOURS = ("#d9822b", "#1f5f99", "#8fb8de")
PAPER = ("--n1", 500, "--n2", 10_000, "--cancellation", "lazy")
EXPERIMENTS: dict[str, tuple[object, ...]] = {
    "small grain": ("--end", 40, *PAPER),
    "grain 200 us": ("--end", 4, "--grain", 200, *PAPER),
    "Crazy Cancel": ("--end", 5, "--crazy-cancel", "--n1", 50, "--n2", 10_000, "--cancellation", "lazy"),
    "Crazy Cancel, defaults": ("--end", 5, "--crazy-cancel"),
    "small grain, aggressive": ("--end", 40, "--n1", 500, "--n2", 10_000, "--cancellation", "aggressive"),
    "small grain, defaults": ("--end", 40),
}
FIGURES = ("speed", "rolled_back", "antimessages")

Medians = dict[tuple[str, str], dict[str, float]]


def measure() -> Medians:
    """Speed is a ratio to the sequential run of the same round; the counts are per 1,000 committed events."""
    samples: dict[tuple[str, str], list[dict[str, float]]] = {}
    for _ in range(ROUNDS):
        for name, options in EXPERIMENTS.items():
            sequential = run(FEDERATE, "hypercube", "--json", *options)
            for protocol in PROTOCOLS:
                result = run(FEDERATE, "hypercube", "--json", *options, "--sync", f"{protocol},{protocol}")
                assert result["digest"] == sequential["digest"], (name, protocol)
                sample = {"speed": result["rate"] / sequential["rate"]}
                for count in FIGURES[1:]:
                    sample[count] = 1000 * sum(part[count] for part in result["federates"]) / result["committed"]
                samples.setdefault((name, protocol), []).append(sample)
    return {case: {name: median(one[name] for one in runs) for name in FIGURES} for case, runs in samples.items()}


def show(value: float) -> str:
    return f"{value:,.0f}" if value >= 10 else f"{value:.2g}"


def table(medians: Medians) -> str:
    rows = ["| experiment | protocol | speed | rolled back | antimessages |", "| --- | --- | --- | --- | --- |"]
    for (name, protocol), figures in medians.items():
        cells = (name if protocol == PROTOCOLS[0] else "", f"`{protocol}`", *map(show, figures.values()))
        rows.append(f"| {' | '.join(cells)} |")
    return "\n".join(rows)


def plot(medians: Medians) -> None:
    from matplotlib import rcParams
    from matplotlib.figure import Figure

    rcParams.update({"svg.hashsalt": "tidewarp", "svg.fonttype": "none", "font.size": 9})
    figure = Figure(figsize=(10, 4), layout="constrained")
    titles = ("speed, to sequential", "rolled back per 1,000 events", "antimessages per 1,000 events")
    for axes, name, title in zip(figure.subplots(1, 3, sharey=True), FIGURES, titles, strict=True):
        for offset, protocol, colour in zip((-0.27, 0, 0.27), PROTOCOLS, COLOURS, strict=True):
            values = [medians[experiment, protocol][name] for experiment in EXPERIMENTS]
            bars = axes.barh([row + offset for row in range(len(values))], values, 0.27, label=protocol, color=colour)
            axes.bar_label(bars, [show(value) for value in values], padding=2, fontsize=7)
        axes.set_xscale("symlog", linthresh=0.01 if name == "speed" else 1)
        axes.set_yticks(range(len(EXPERIMENTS)), list(EXPERIMENTS))
        axes.set_ylim(len(EXPERIMENTS) - 0.5, -0.5)
        axes.set_title(title)
        axes.spines[["top", "right"]].set_visible(False)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False)
    figure.savefig(ROOT / "docs/images/protocols.svg", metadata={"Date": None})


def main() -> None:
    medians, page = measure(), ROOT / "docs/protocols.md"
    print(table(medians))
    page.write_text(re.sub(r"\| experiment \|.*?\n\n", table(medians) + "\n\n", page.read_text(), count=1, flags=re.S))
    plot(medians)


if __name__ == "__main__":
    main()
