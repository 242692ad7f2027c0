"""Time management."""

from collections.abc import Mapping

from ._base import _Services
from .times import Seconds, Time, _optional, _text


class TimeServices(_Services):
    @property
    def time(self) -> Time:
        """The federate's logical time, as of the last grant that it has taken."""
        return Time(self._native.call("query_logical_time"))

    @property
    def lookahead(self) -> Time:
        """The lookahead in force. Raises `TimeRegulationIsNotEnabled`."""
        return Time(self._native.call("query_lookahead"))

    def query_galt(self) -> Time | None:
        """The least timestamp that another federate may still send; `None` if no other regulates."""
        return _optional(self._native.call("query_galt"))

    def query_lits(self) -> Time | None:
        """The lesser of GALT and the earliest timestamp that is queued for the federate."""
        return _optional(self._native.call("query_lits"))

    def enable_time_regulation(self, lookahead: Seconds) -> None:
        """Promise to send nothing before the federate's time plus `lookahead`, from `TimeRegulationEnabled` on."""
        self._do("enable_time_regulation", _text(lookahead, self._tick, lookahead=True))

    def declare_links(self, delays: Mapping[str, Seconds]) -> None:
        """Before regulating, name the only federates that it will send to in timestamp order, with the least delays."""
        self._do("declare_links", [(to, _text(delay, self._tick, lookahead=True)) for to, delay in delays.items()])

    def disable_time_regulation(self) -> None:
        """Withdraw the promise of regulation."""
        self._do("disable_time_regulation")

    def enable_time_constrained(self) -> None:
        """Ask to receive in timestamp order, from `TimeConstrainedEnabled` on."""
        self._do("enable_time_constrained")

    def disable_time_constrained(self) -> None:
        """Go back to receive order. Everything that was queued comes at once."""
        self._do("disable_time_constrained")

    def enable_tentative_messages(self) -> None:
        """Have FQR deliver optimistic models' messages before they commit. `RequestRetraction` takes one back."""
        self._do("enable_tentative_messages")

    def enable_asynchronous_delivery(self) -> None:
        """Let receive-order messages reach a constrained federate between its advances too."""
        self._do("enable_asynchronous_delivery")

    def disable_asynchronous_delivery(self) -> None:
        """Hold them back again until it advances."""
        self._do("disable_asynchronous_delivery")

    def modify_lookahead(self, lookahead: Seconds) -> None:
        """Change the lookahead. A larger one holds at once, and a smaller one as time advances."""
        self._do("modify_lookahead", _text(lookahead, self._tick, lookahead=True))

    def time_advance_request(self, time: Seconds) -> None:
        """TAR: ask for `time`, and for every message stamped up to it."""
        self._do("time_advance_request", self._stamp(time))

    def time_advance_request_available(self, time: Seconds) -> None:
        """TARA: as TAR, but more messages stamped `time` may follow the grant."""
        self._do("time_advance_request_available", self._stamp(time))

    def next_message_request(self, time: Seconds) -> None:
        """NER: ask for the time of the next message, or for `time` if that is earlier."""
        self._do("next_message_request", self._stamp(time))

    def next_message_request_available(self, time: Seconds) -> None:
        """NERA: as NER, but more messages with the granted time may follow the grant."""
        self._do("next_message_request_available", self._stamp(time))

    def flush_queue_request(self, time: Seconds) -> None:
        """FQR: ask for everything that is queued, however late it is stamped, and for a grant at once."""
        self._do("flush_queue_request", self._stamp(time))

    def retract(self, handle: str) -> None:
        """Take back a message, while its timestamp lies past the least one that the federate may send."""
        self._do("retract", handle)
