"""A federate on pyzmq and msgpack alone, written from docs/wire.md.

It joins, sends a `Note` for each of three seconds, advances through them, and prints what it is granted and receives.

    python wire_federate.py tcp://127.0.0.1:7516 FEDERATION
"""

import struct
import sys
from collections import deque
from typing import Any
from xml.etree import ElementTree

import msgpack
import zmq

FOM = """<objectModel><interactions><interactionClass><name>Note</name><order>TimeStamp</order>
  <parameter><name>count</name><dataType>HLAinteger32BE</dataType></parameter>
</interactionClass></interactions></objectModel>"""

HELLO, WELCOME, DATA, ACK, PING, CLOSE = range(1, 7)
WINDOW, FRAME_COST = 4 << 20, 64
BUILT_IN_CLASSES, BUILT_IN_PARAMETERS = 13, 5


class Link:
    """Frames in both directions. It does not resume after a cut."""

    def __init__(self, endpoint: str) -> None:
        self.socket = zmq.Context.instance().socket(zmq.DEALER)
        self.socket.rcvtimeo, self.socket.linger = 30_000, 1000
        # libzmq's own thread keeps the link alive while this one is busy.
        self.socket.heartbeat_ivl, self.socket.heartbeat_timeout = 100, 1000
        self.socket.reconnect_ivl = -1
        self.socket.connect(endpoint)
        self.sent = self.spent = self.received = self.consumed = 0
        self.frames: deque[bytes] = deque()
        self.socket.send(bytes([HELLO]) + msgpack.packb({"version": 1, "position": {"received": 0, "credit": WINDOW}}))
        self.credit = 0
        while not self.credit:
            self.take_packet()

    def position(self) -> bytes:
        return struct.pack(">QQ", self.received, self.consumed + WINDOW)

    def take_packet(self) -> None:
        packet = self.socket.recv()
        kind, rest = packet[0], packet[1:]
        if kind == CLOSE:
            raise ConnectionError(msgpack.unpackb(rest)["reason"])
        if kind == WELCOME:
            self.credit = msgpack.unpackb(rest)["position"]["credit"]
        if kind in (DATA, ACK, PING):
            self.credit = struct.unpack_from(">QQ", rest)[1]
        if kind == DATA:
            self.frames.append(rest[24:])
            self.received += 1
            self.consumed += len(rest[24:]) + FRAME_COST
        if kind in (DATA, PING):
            self.socket.send(bytes([ACK]) + self.position())

    def send(self, frame: bytes) -> None:
        while self.spent >= self.credit:
            self.take_packet()
        self.socket.send(bytes([DATA]) + self.position() + struct.pack(">Q", self.sent) + frame)
        self.sent += 1
        self.spent += len(frame) + FRAME_COST

    def receive(self) -> bytes:
        while not self.frames:
            self.take_packet()
        return self.frames.popleft()

    def close(self) -> None:
        self.socket.send(bytes([CLOSE]) + msgpack.packb({"reason": ""}))
        self.socket.close()


class Session:
    """Calls, answers and callbacks."""

    def __init__(self, endpoint: str) -> None:
        self.link, self.ticket, self.unpacker = Link(endpoint), 0, msgpack.Unpacker()
        self.callbacks: deque[list[Any]] = deque()
        self.call(0, 1)  # Hello

    def notice(self) -> list[Any]:
        while (notice := next(self.unpacker, None)) is None:
            self.unpacker.feed(self.link.receive())
        if notice[0] in (1, 2):  # Refused, Dismissed
            raise RuntimeError(": ".join(notice[-1]))
        return list(notice)

    def call(self, *message: object) -> Any:
        self.ticket += 1
        self.link.send(msgpack.packb(self.ticket) + msgpack.packb(message))
        while (notice := self.notice())[:2] != [0, self.ticket]:  # Answer
            self.callbacks.append(notice)
        return notice[2]

    def until(self, code: int) -> list[list[Any]]:
        """The callbacks up to and including the next with this code."""
        taken: list[list[Any]] = []
        while not taken or taken[-1][0] != code:
            taken.append(self.callbacks.popleft() if self.callbacks else self.notice())
        return taken


def handles(modules: list[dict[str, str]]) -> dict[str, int]:
    """Of the interaction classes and their parameters, for 1516-2010 modules without management classes."""
    classes: dict[str, int] = {}
    parameters: dict[str, int] = {}

    def visit(parent: ElementTree.Element, prefix: str) -> None:
        for element in parent.findall("{*}interactionClass"):
            name = prefix + element.findtext("{*}name", "")
            if name == "HLAinteractionRoot":
                visit(element, "")
                continue
            classes.setdefault(name, BUILT_IN_CLASSES + len(classes))
            for parameter in element.findall("{*}parameter/{*}name"):
                parameters.setdefault(f"{name}/{parameter.text}", BUILT_IN_PARAMETERS + len(parameters))
            visit(element, name + ".")

    for module in modules:
        for interactions in ElementTree.fromstring(module["text"]).findall("{*}interactions"):
            visit(interactions, "")
    return classes | parameters


def main(endpoint: str, federation: str) -> None:
    rti = Session(endpoint)
    join = {"federation": federation, "name": "wire", "modules": [{"name": "note.xml", "text": FOM}], "create": {}}
    joined = rti.call(13, join)[1]  # Join
    second, handle = 10 ** joined["tick"], handles(joined["modules"])
    note, count = handle["Note"], handle["Note/count"]
    rti.call(35, note)  # PublishInteraction
    rti.call(37, note, False, None)  # SubscribeInteraction
    rti.call(75, second)  # EnableRegulation
    rti.until(50)
    rti.call(77)  # EnableConstraint
    rti.until(51)
    print("ready", flush=True)
    sys.stdin.readline()

    for step in (1, 2, 3):
        values = struct.pack("<II", count, 4) + struct.pack(">i", 10 * step)
        rti.call(45, note, values, b"", [step * second, step], None)  # SendInteraction
        rti.call(79, 0, step * second, 0)  # Advance, by TAR
        for callback in rti.until(52):
            match callback:
                case [30, _, _, values, _, [_, sender, time, *_], *_]:  # Interaction
                    print("received", struct.unpack(">i", values[8:])[0], "from", sender, "at", time / second)
                case [52, time, *_]:  # Grant
                    print("granted", time / second)
    rti.call(14, 4, None)  # Resign
    rti.link.close()


if __name__ == "__main__":
    main(*sys.argv[1:])
