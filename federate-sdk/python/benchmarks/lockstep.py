"""Steps a second of Python federates in lockstep: Tidewarp's beside HELICS's, interleaved in one run.

    pip install helics && python lockstep.py [--federates N] [--steps S] [--rounds R]

Each federate is a process of its own that asks for the next whole second, again and again, over loopback TCP. The RTI,
or HELICS's ZeroMQ broker, runs in this process.
"""

import argparse
import multiprocessing
import socket
import statistics
import time
from collections.abc import Callable
from typing import Any

import tidewarp

WARM_UP = 200


def measure(advance: Callable[[int], object], steps: int) -> float:
    for second in range(1, WARM_UP):
        advance(second)
    start = time.perf_counter()
    for second in range(WARM_UP, WARM_UP + steps):
        advance(second)
    return steps / (time.perf_counter() - start)


def tidewarp_federate(endpoint: str, index: int, count: int, steps: int) -> float:
    names = [str(number) for number in range(count)]
    with tidewarp.Federate(names[index], rti=endpoint, lookahead=1, constrained=True, expect=names) as federate:
        return measure(federate.advance_to, steps)


def helics_federate(port: int, index: int, count: int, steps: int) -> float:
    import helics

    info = helics.helicsCreateFederateInfo()
    helics.helicsFederateInfoSetCoreTypeFromString(info, "zmq")
    helics.helicsFederateInfoSetCoreInitString(info, f"--federates=1 --broker_address=tcp://127.0.0.1:{port}")
    helics.helicsFederateInfoSetTimeProperty(info, helics.HELICS_PROPERTY_TIME_DELTA, 1.0)
    federate = helics.helicsCreateMessageFederate(str(index), info)
    # An endpoint may send to any other, which makes each federate wait for all, as regulation does.
    helics.helicsFederateRegisterGlobalEndpoint(federate, f"endpoint-{index}", "")
    helics.helicsFederateEnterExecutingMode(federate)
    rate = measure(lambda second: helics.helicsFederateRequestTime(federate, second), steps)
    helics.helicsFederateDisconnect(federate)
    return rate


def run(federate: Callable[..., float], place: Any, count: int, steps: int) -> float:
    with multiprocessing.get_context("spawn").Pool(count) as pool:
        work = [(place, index, count, steps) for index in range(count)]
        return min(pool.starmap_async(federate, work, chunksize=1).get(timeout=300))


def run_tidewarp(count: int, steps: int) -> float:
    with tidewarp.Rti.embedded() as rti:
        return run(tidewarp_federate, rti.endpoint, count, steps)


def run_helics(count: int, steps: int) -> float:
    import helics

    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    broker = helics.helicsCreateBroker(
        "zmq", "", f"--federates={count} --local_interface=tcp://127.0.0.1 --port={port}"
    )
    rate = run(helics_federate, port, count, steps)
    helics.helicsBrokerWaitForDisconnect(broker, 5000)
    helics.helicsBrokerFree(broker)
    return rate


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--federates", type=int, default=2)
    parser.add_argument("--steps", type=int, default=5000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    work = options.federates, options.steps
    rounds = [(run_tidewarp(*work), run_helics(*work)) for _ in range(options.rounds)]
    ours, theirs = (statistics.median(rates) for rates in zip(*rounds, strict=True))
    print(f"{options.federates} federates, median of {options.rounds} rounds, steps a second:")
    print(f"Tidewarp {ours:,.0f}, HELICS {theirs:,.0f}, ratio {ours / theirs:.1f}")


if __name__ == "__main__":
    main()
