"""Every case that is measured. A name is GROUP/SETTING/CONTENDER; the contenders of one setting run side by side."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from programs import FEDERATE, TOOLS, YARDSTICK, Figures, cost, idle, lasting, over_delay, over_tls, run, two_sides

SIZES = {"small": (1024, 16, 120), "large": (131_072, 8, 3)}
"""Entities, events for each, and the end time."""
SETTINGS = [(remote, lookahead) for remote in (0.1, 0.5) for lookahead in (0.1, 0.001)]
MODES = {
    "sequential": ("--sync", "sequential"),
    "btw-2-threads": ("--sync", "btw", "--threads", "2"),
    "time-warp-2-threads": ("--sync", "time-warp", "--threads", "2"),
    "btw,btw": ("--sync", "btw,btw"),
    "btw,conservative": ("--sync", "btw,conservative"),
}
WORKS = {
    "lockstep-2": ("lockstep", 2),
    "lockstep-8": ("lockstep", 8),
    "lockstep-32": ("lockstep", 32),
    "ping-pong": ("ping-pong", 2),
    "stream-1": ("stream", 2),
    "stream-4": ("stream", 5),
}
CORE_SIZES = (10, 100, 1000, 10_000)
LOADS = ("objects", "regions", "messages", "federates")
COUPLINGS = [(delay, crossing) for delay in (5, 0) for crossing in (0.02, 0.3)]
"""The delay of each link in milliseconds, and the share of events that cross."""


@dataclass(frozen=True)
class Case:
    name: str
    measure: Callable[[], Figures]
    slow: bool = False
    """A quick run measures it only once."""


def phold(entities: int, population: int, end: float, remote: float, lookahead: float) -> tuple[object, ...]:
    sizes = ("--entities", entities, "--population", population, "--end", end)
    return (FEDERATE, "phold", "--json", *sizes, "--remote", remote, "--lookahead", lookahead)


def engines(root_sim: Path | None) -> Iterator[Case]:
    for size, (entities, population, end) in SIZES.items():
        for remote, lookahead in SETTINGS:
            name, model = f"{size}/{remote}-{lookahead}", (entities, population, remote, lookahead, end)
            yield Case(f"{name}/plain-loop", partial(run, YARDSTICK, "plain-loop", *model))
            for mode, options in MODES.items():
                if mode != "btw,conservative" or lookahead == 0.1:
                    command = phold(entities, population, end, remote, lookahead)
                    yield Case(f"{name}/{mode}", partial(run, *command, *options))
            for threads in (1, 2) if root_sim else ():
                yield Case(f"{name}/root-sim-{threads}", partial(run, root_sim, *model, threads), True)


def rtis(openrti: Path | None, seconds: float) -> Iterator[Case]:
    yield Case("rti/round-trip/tcp", partial(run, YARDSTICK, "round-trip", seconds))
    yield Case("rti/round-trip/call", partial(run, YARDSTICK, "dealer", seconds))
    for name, (work, federates) in {**WORKS, "lockstep-256": ("lockstep", 256)}.items():
        command = (FEDERATE, "bench", work, "--federates", federates, "--seconds", seconds, "--json")
        yield Case(f"rti/{name}/tidewarp", partial(run, *command), name not in WORKS)
        if name in WORKS:
            yield Case(f"rti/{name}/tls", partial(over_tls, *command))
            helics = (TOOLS / "helics", (TOOLS / "helics_broker").resolve())
            yield Case(f"rti/{name}/helics", partial(run, *helics, work, federates, seconds))
            if openrti:
                yield Case(f"rti/{name}/openrti", partial(run, openrti, work, federates, seconds))


def couplings() -> Iterator[Case]:
    for delay, crossing in COUPLINGS:
        for models, sync in ((2, "btw"), (2, "conservative"), (1, "btw"), (1, "time-warp")):
            name = f"coupled/{delay}ms-{crossing}/{'models' if models == 2 else 'parts'}-{sync}"
            yield Case(name, partial(lasting, two_sides, delay, models, "--crossing", crossing, "--sync", sync), True)


def growth(seconds: float) -> Iterator[Case]:
    command: tuple[object, ...]
    for name, entities in (("once", 131_072), ("tenfold", 1_310_720)):
        yield Case(
            f"growth/entities/{name}", partial(run, *phold(entities, 8, 3, 0.1, 0.1), *MODES["sequential"]), True
        )
    for name, end in (("once", 10), ("tenfold", 100)):
        command = (*phold(16_384, 8, end, 0.1, 0.1), *MODES["btw-2-threads"])
        yield Case(f"growth/length/{name}", partial(run, *command), True)
    for federates in CORE_SIZES:
        command = (YARDSTICK, "core-step", federates, seconds / 2)
        yield Case(f"growth/core-tar/{federates}", partial(run, *command))
        yield Case(f"growth/core-ner/{federates}", partial(run, *command, "--ner"))
    for load in LOADS:
        yield Case(f"growth/services/{load}", partial(run, YARDSTICK, "services", load), True)
    for mode in ("sequential", "btw-2-threads", "btw,btw"):
        command = (*phold(256, 2, 6, 0.1, 0.1), "--grain", 1000, *MODES[mode])
        yield Case(f"growth/grain/{mode}", partial(run, *command), True)
    # At this lookahead a conservative step takes a round trip, so its run covers less time.
    for sync, until in (("conservative", 0.2), ("btw", 10)):
        command = (*phold(1024, 16, until, 0.1, 0.001), "--sync", sync)
        yield Case(f"growth/delay/{sync}", partial(over_delay, 5, *command), True)
    for name in ("lockstep-32", "stream-1", "stream-4"):
        yield Case(f"growth/cost/{name}", partial(cost, *WORKS[name]), True)
    yield Case("growth/idle/cpu", partial(idle, 3), True)
