"""Talks ExoLink one line at a time, with no retries or heartbeat, to put firmware to the test."""

import time
from collections.abc import Iterator, Mapping

from devices.controllers.exolink import HELLO_S, REPLY_S
from devices.controllers.exolink_wire import LAST_SEQUENCE, Message, decode, encode
from devices.lines import LineSplitter
from devices.transports import Transport

# A late reply is told from a missing one by waiting this long.
_PATIENCE_S = 2.0
_POLL_S = 0.002


class Bench:
    """Unlike a driver it blocks, and lets the transport's OSError through."""

    def __init__(self, transport: Transport) -> None:
        self.slowest_s = 0.0
        self._transport, self._lines = transport, LineSplitter()
        self._sequence = 0

    def message(
        self, word: str, fields: Mapping[str, str] | None = None, sequence: int | None = None
    ) -> Message:
        """A request with the next number, unless one is given."""
        self._sequence = sequence or self._sequence % LAST_SEQUENCE + 1
        return Message(self._sequence, word, fields or {})

    def greet(self) -> Message | None:
        hello, until_s = self.message("HELLO"), time.monotonic() + HELLO_S
        reply = None
        while reply is None and time.monotonic() < until_s:
            reply = self.exchange(encode(hello), hello.sequence, REPLY_S)
        self.slowest_s = 0.0
        return reply

    def ask(
        self, word: str, fields: Mapping[str, str] | None = None, sequence: int | None = None
    ) -> Message | None:
        message = self.message(word, fields, sequence)
        return self.exchange(encode(message), message.sequence)

    def exchange(self, data: bytes, sequence: int, wait_s: float = _PATIENCE_S) -> Message | None:
        """Send any bytes, and return the reply with this number."""
        self._transport.write(data)
        sent_s = time.monotonic()
        reply = next((m for m in self.listen(wait_s) if m.sequence == sequence), None)
        if reply is not None:
            self.slowest_s = max(self.slowest_s, time.monotonic() - sent_s)
        return reply

    def listen(self, seconds: float) -> Iterator[Message]:
        until_s = time.monotonic() + seconds
        while time.monotonic() < until_s:
            time.sleep(_POLL_S)
            yield from filter(None, map(decode, self._lines.feed(self._transport.read())))
