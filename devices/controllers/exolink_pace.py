"""How long ExoLink's lines take on the wire. At 9600 baud, a long one takes a second."""

import math
from collections.abc import Sequence

from devices.controllers.exolink_wire import Message

_FRAME_BYTES = len("*FFFF\n")
_PING_BYTES = len("65535 PING*FFFF\n65535 OK state=assist*FFFF\n")
_HELLO_BYTES = len("65535 OK protocol=1 name=a_long_name parameters= watchdog_ms=10000*FFFF\n")


class Pace:
    """`free_s` is when the wire will have carried every request so far, and its reply."""

    def __init__(self, byte_s: float, parameters: Sequence[str]) -> None:
        self.free_s, self.ping_s = -math.inf, _PING_BYTES * byte_s
        self._byte_s = byte_s
        self._hello_s = (_HELLO_BYTES + len(",".join(parameters))) * byte_s
        self._round_trip_s = math.inf

    def note_sent(self, message: Message, now_s: float) -> None:
        if message.word == "SET":
            both_ways_s = 2 * self._line_s(message)
        else:
            both_ways_s = self._hello_s if message.word == "HELLO" else self.ping_s
        self.free_s = max(self.free_s, now_s) + both_ways_s

    def note_answered(self, message: Message, after_s: float) -> None:
        self.free_s = -math.inf
        if message.word == "SET":
            self._round_trip_s = min(self._round_trip_s, after_s)

    def transit_s(self, message: Message) -> float:
        """How long a SET takes to arrive. Boards with native USB ignore the baud rate."""
        return min(self._line_s(message), self._round_trip_s)

    def _line_s(self, message: Message) -> float:
        return (len(str(message)) + _FRAME_BYTES) * self._byte_s
