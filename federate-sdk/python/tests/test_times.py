import decimal
import math
import pickle
import random
from decimal import Decimal

import pytest
from conftest import Join, drain

from tidewarp import NEVER, Seconds, Time
from tidewarp.exceptions import InvalidLogicalTime, InvalidLookahead


@pytest.mark.parametrize(
    ("given", "granted"),
    [
        (3, "3"),
        (10**10, "10000000000"),
        ("18000000000.000000001", "18000000000.000000001"),
        (Decimal("1E-9"), "0.000000001"),
        (0.1 + 0.2, "0.3"),
        (0.7 + 0.1, "0.8"),
        (31_536_000.1 + 0.2, "31536000.3"),
        (1_800_000_000 + 1 / 512, "1800000000.001953125"),
        (1_800_000_000.1 + 0.2, "1800000000.3"),
        (2 / 3, "0.666666667"),
        (Time(1) / 3, "0.333333333"),
        (math.inf, "never"),
        (NEVER + 1, "never"),
        ("never", "never"),
    ],
)
def test_a_time_is_read_by_the_rule(join: Join, given: Seconds, granted: str) -> None:
    federate = join("a")
    with decimal.localcontext() as callers:
        callers.prec = 3
        federate.advance_to(given)
        assert str(federate.time) == granted


@pytest.mark.parametrize(
    "given", [-1, -0.5, "soon", Decimal("1e-10"), "0.1234567891", math.nan, -math.inf, 1e300, 10**30]
)
def test_what_the_ticks_cannot_hold_is_refused(join: Join, given: Seconds) -> None:
    with pytest.raises(InvalidLogicalTime):
        join("a").time_advance_request(given)
    with pytest.raises(InvalidLookahead):
        join("b", lookahead=given)


def test_no_sum_of_floats_is_refused(join: Join) -> None:
    chance = random.Random(1)
    for run, lookahead in enumerate([0.1, 0.2, 0.001, 1 / 3, 2 / 3, chance.random()]):
        federate = join(str(run), lookahead=lookahead)
        federate.publish_interaction_class("Ping")
        now = 0.0
        for _ in range(300):
            assert federate.send_interaction("Ping", time=now + lookahead)
            assert federate.send_interaction("Ping", time=federate.time + lookahead)
            now += chance.choice([0.1, lookahead, chance.random()])
            federate.advance_to(now)


def test_a_float_that_finer_ticks_hold_is_not_moved(join: Join) -> None:
    federate, asked = join("a", tick="1e-12"), 1_000_000 + 2**-12
    federate.advance_to(asked)
    assert str(federate.time) == "1000000.000244140625" and federate.time == asked


def test_sums_of_exact_and_inexact_floats_are_not_refused(join: Join) -> None:
    federate = join("a", lookahead=0.1)
    federate.publish_interaction_class("Ping")
    for step in range(512):
        now = 1_800_000_000 + step + step / 512
        federate.advance_to(now)
        assert Decimal(federate.time) == Decimal(now) == Time(now) and federate.time == now
        assert federate.send_interaction("Ping", time=now + 0.1)
    federate.advance_to("1800001000.000001234")
    federate.advance_to(float(federate.time))
    assert str(federate.time) == "1800001000.000001234"
    with pytest.raises(InvalidLogicalTime):
        federate.send_interaction("Ping", time=1_800_001_000.09999)


def test_another_tick_rounds_floats_to_its_own_length(join: Join) -> None:
    federate = join("a", tick=0.001, lookahead=0.0019)
    federate.time_advance_request(1.0006)
    assert (federate.tick, federate.lookahead, drain(federate)[0].time) == (0.001, 0.001, 1.001)


def test_a_time_mixes_with_floats() -> None:
    assert Time("0.1") + 0.2 == 0.3 == 0.2 + Time("0.1")
    assert 0.3 <= Time("0.3") <= 0.3 and (Time("0.3") != 0.3) is False
    assert (1 - Time("0.25"), Time(3) * 0.1, Time("2.5") % 1, Time(7) // 2) == (0.75, 0.3, 0.5, 3)
    assert (f"{Time('100.0')}", f"{Time('2.5'):.2f}", repr(NEVER)) == ("100", "2.50", "Time('never')")
    assert pickle.loads(pickle.dumps(NEVER)) == NEVER > 1e18
    assert Time(2) in {2} and Time(2) != "2"
    with pytest.raises(TypeError):
        Time(1) + "2"
