"""Talks ExoLink one line at a time, with no retries or heartbeat, to put firmware to the test."""

import time
from collections.abc import Iterator, Mapping

from devices.controllers.exolink import HELLO_WAITS_S
from devices.controllers.exolink_wire import LAST_SEQUENCE, Message, encode, find_reply
from devices.lines import LineSplitter
from devices.transports import Transport

# A late reply is told from a missing one by waiting this long.
_PATIENCE_S = 2.0
_POLL_S = 0.002


class Bench:
    """Unlike a driver it blocks, and lets the transport's OSError through.

    `slowest_s` is the longest that the device took to answer, less the lines' time on the wire.
    """

    def __init__(self, transport: Transport, byte_s: float) -> None:
        self.slowest_s = 0.0
        self._transport, self._lines = transport, LineSplitter(keep_ends=True)
        self._byte_s = byte_s
        self._sequence = 0

    def message(
        self, word: str, fields: Mapping[str, str] | None = None, sequence: int | None = None
    ) -> Message:
        """A request with the next number, unless one is given."""
        self._sequence = sequence or self._sequence % LAST_SEQUENCE + 1
        return Message(self._sequence, word, fields or {})

    def greet(self) -> Message | None:
        hello = self.message("HELLO")
        replies = (self.exchange(encode(hello), hello.sequence, wait) for wait in HELLO_WAITS_S)
        reply = next(filter(None, replies), None)
        self.slowest_s = 0.0
        return reply

    def ask(
        self, word: str, fields: Mapping[str, str] | None = None, sequence: int | None = None
    ) -> Message | None:
        message = self.message(word, fields, sequence)
        return self.exchange(encode(message), message.sequence)

    def exchange(self, data: bytes, sequence: int, wait_s: float = _PATIENCE_S) -> Message | None:
        """Send any bytes, and return the reply with this number."""
        sent_s = time.monotonic() + len(data) * self._byte_s
        self._transport.write(data)
        replies = self.listen(max(0.0, sent_s - time.monotonic()) + wait_s)
        reply = next((m for m in replies if m.sequence == sequence), None)
        if reply is not None:
            took_s = time.monotonic() - sent_s - len(encode(reply)) * self._byte_s
            self.slowest_s = max(self.slowest_s, took_s)
        return reply

    def listen(self, seconds: float) -> Iterator[Message]:
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            time.sleep(_POLL_S)
            lines = self._lines.feed(self._transport.read())
            yield from (reply for _, reply in map(find_reply, lines) if reply)
