"""Leaving, forks, threads, signals and the environment."""

import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from conftest import FOM, Join, drain

from tidewarp import Connection, Federate, Rti, exceptions
from tidewarp.callbacks import FederateLost


def python(code: str, rti: str) -> "subprocess.Popen[str]":
    environment = os.environ | {"TIDEWARP_RTI": rti, "TIDEWARP_FEDERATION": "test", "TIDEWARP_NAME": "child"}
    prelude = "import signal, tidewarp; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    pipe = subprocess.PIPE
    # Away from the source folder, which would hide the installed package.
    folder = os.path.dirname(__file__)
    return subprocess.Popen(
        [sys.executable, "-c", prelude + code], cwd=folder, env=environment, stdout=pipe, stderr=pipe, text=True
    )


def test_an_exception_resigns_as_a_failure(rti: Rti, join: Join) -> None:
    a = join("a")
    with pytest.raises(ZeroDivisionError), Federate("b", federation="test", rti=rti) as b:
        assert 1 / 0
    (lost,) = drain(a)
    assert lost.name == "b" and "ZeroDivisionError" in lost.reason
    with pytest.raises(exceptions.FederateNotExecutionMember):
        b.time_advance_request(1)


def test_a_program_that_just_ends_resigns_with_nothing_lost(rti: Rti, join: Join) -> None:
    a = join("a")
    a.subscribe_interaction_class("Note")
    code = "f = tidewarp.Federate(); f.publish_interaction_class('Note')\n"
    child = python(code + "for n in range(1000): f.send_interaction('Note', {'n': n})", rti.endpoint)
    assert child.communicate(timeout=90) == ("", "")
    assert [(it.sender, it.parameters["n"]) for it in drain(a)] == [("child", n) for n in range(1000)]


PROGRAM = """import multiprocessing, os, sys, threading
def join(): return tidewarp.Federate()
def crash(): 1 / 0
def work(then):
    f = join()
    then()
def run(kind, target, *args):
    it = kind(target=target, args=args); it.start(); it.join()
Thread, Worker = threading.Thread, multiprocessing.get_context('fork').Process
"""


@pytest.mark.parametrize(
    ("code", "reason"),
    [
        ("f = join(); crash()", "ZeroDivisionError"),
        ("work(crash)", "ZeroDivisionError"),
        ("f = join(); sys.excepthook = print; crash()", "ZeroDivisionError"),
        ("f = join(); signal.raise_signal(signal.SIGINT)", "KeyboardInterrupt"),
        ("f = join(); sys.exit(3)", "SystemExit(3)"),
        ("work(lambda: sys.exit('no input'))", "no input"),
        ("run(Thread, work, crash)", "ZeroDivisionError"),
        ("f = join(); run(Thread, lambda: (f.flush(), crash()))", "ZeroDivisionError"),
        ("run(Worker, work, crash)", "status 1"),
        ("run(Worker, work, lambda: sys.exit(4))", "status 4"),
        ("f = join(); sys.exit(0)", None),
        ("work(sys.exit)", None),
        ("f = join(); f.resign(); crash()", None),
        ("f = join()\ntry: sys.exit(3)\nexcept SystemExit: pass", None),
        ("try: work(crash)\nexcept ArithmeticError: pass", None),
        ("f = join(); run(Thread, crash)", None),
        ("f = join(); run(Thread, lambda: (f.flush(), crash())); f.flush()", None),
        ("run(Worker, work, int)", None),
        ("f = join(); run(Worker, crash)", None),
        ("f = join(); raise tidewarp.exceptions.FederationStopped('stopped')", None),
    ],
)
def test_without_a_block_only_what_is_uncaught_is_a_failure(
    rti: Rti, join: Join, code: str, reason: str | None
) -> None:
    a = join("a")
    stderr = python(PROGRAM + code, rti.endpoint).communicate(timeout=90)[1]
    assert "Warning" not in stderr.replace("DeprecationWarning", "") and "Exception ignored" not in stderr
    assert [it.name for it in rti.status()[0].federates] == ["a"]
    assert [reason in it.reason for it in drain(a)] == ([True] if reason else []), stderr


FORK = """import os, sys, threading
with tidewarp.Rti.embedded() as rti, tidewarp.Federate(rti=rti, lookahead=1) as f:
    loose = tidewarp.Federate('loose', rti=rti)
    # This thread is inside a call at nearly any moment, and so at the fork.
    threading.Thread(target=lambda: list(f.callbacks()), daemon=True).start()
    f.flush()
    if (child := os.fork()) == 0:
        for call in f.query_galt, loose.flush, rti.status, lambda: next(f.callbacks()):
            try: call()
            except tidewarp.exceptions.NotConnected as error: print('forked' in str(error))
        tidewarp.Federate('own', rti=rti).resign()
        {end}
    os.waitpid(child, 0)
    f.flush(); loose.flush()
    print(*sorted(it.name for it in rti.status()[0].federates), flush=True)
    os._exit(0)
"""


@pytest.mark.parametrize("end", ["sys.exit(0)", "1 / 0", "f.resign(); del loose; rti.close(); sys.exit(0)"])
def test_nothing_that_a_forked_child_does_reaches_its_parents_federates(rti: Rti, end: str) -> None:
    stdout, stderr = python(FORK.format(end=end), rti.endpoint).communicate(timeout=90)
    assert stdout == "True\n" * 4 + "child loose\n" and "resign cleanly" not in stderr, stderr


def test_a_forked_child_that_lives_on_keeps_no_link_and_no_port(rti: Rti, join: Join) -> None:
    a = join("a")
    code = """import os, sys
own, f = tidewarp.Rti.embedded(), tidewarp.Federate(rti=tidewarp.Connection(liveness=1000))
if os.fork() == 0: print(os.getpid(), own.endpoint, flush=True)
signal.pause()"""
    with python(code, rti.endpoint) as parent:
        child, endpoint = parent.stdout.readline().split()
        try:
            parent.kill()
            parent.wait()
            assert next(a.callbacks(90)).name == "child"
            Rti.embedded(endpoint).close()
        finally:
            os.kill(int(child), signal.SIGKILL)


def test_a_wait_lets_other_threads_run_and_use_the_federate(join: Join) -> None:
    a, b = join("a", lookahead=1), join("b", constrained=True)
    b.time_advance_request(5)
    with ThreadPoolExecutor() as threads:
        waiting = threads.submit(list, b.until_grant())
        assert [b.query_galt() for _ in range(20)] == [1] * 20 and not waiting.done()
        a.advance_to(5)
        assert (waiting.result(90), b.time) == ([], 5)


def test_ctrl_c_interrupts_a_wait_for_a_grant(rti: Rti, join: Join) -> None:
    a = join("a", lookahead=1)
    code = "with tidewarp.Federate(constrained=True) as f:\n f.time_advance_request(5); list(f.until_grant())"
    with python(code, rti.endpoint) as child:
        while not rti.why("test"):
            assert child.poll() is None
        child.send_signal(signal.SIGINT)
        assert "KeyboardInterrupt" in child.communicate(timeout=90)[1]
    assert "KeyboardInterrupt" in drain(a)[0].reason


FLOOD = """with tidewarp.Federate() as f:
 f.publish_interaction_class('Note')
 while True: f.send_interaction('Note', {'n': 1}, tag=bytes(50_000))"""


@pytest.mark.parametrize(
    ("handler", "raised"),
    [("", "KeyboardInterrupt"), ("signal.signal(signal.SIGINT, lambda *_: f.resign())\n", "a signal handler cannot")],
)
def test_ctrl_c_interrupts_a_send_that_a_slow_reader_holds_back(
    rti: Rti, join: Join, handler: str, raised: str
) -> None:
    reader = join("reader")
    reader.subscribe_interaction_class("Note")
    with python(handler + FLOOD, rti.endpoint) as child:
        # The sender still has some credit when it is first named, so look until it has been named for a while.
        named = time.monotonic()
        while time.monotonic() < named + 2:
            assert child.poll() is None
            if not rti.why("test"):
                named = time.monotonic()
        assert [(it.federate, it.cause) for it in rti.why("test")] == [("child", "slow_reader")]
        child.send_signal(signal.SIGINT)
        assert raised in child.communicate(timeout=90)[1]
    assert next(it for it in reader.callbacks(90) if isinstance(it, FederateLost)).name == "child"


def test_ctrl_c_interrupts_a_join() -> None:
    with socket.create_server(("127.0.0.1", 0)) as mute:
        mute.settimeout(90)
        code = "tidewarp.Federate(rti=tidewarp.Connection(connect_timeout=1000))"
        with python(code, f"tcp://127.0.0.1:{mute.getsockname()[1]}") as child, mute.accept()[0]:
            child.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in child.communicate(timeout=90)[1]


def test_a_lost_rti_raises() -> None:
    with Rti.embedded() as rti:
        federate = Federate(rti=rti, fom=FOM)
    with pytest.raises(exceptions.NotConnected):
        next(federate.callbacks(90))
    with pytest.raises(exceptions.NotConnected):
        federate.resign()
    with pytest.raises(exceptions.ConnectionFailed, match="no RTI answered"):
        Federate(rti=Connection(rti.endpoint, connect_timeout=0.1))
    assert "secret" not in repr(Connection(token="secret"))
