"""The host's side of ExoLink 1: acknowledged commands, read-back and a heartbeat."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from devices.connection import Connection
from devices.controllers.base import ControllerSettings, Traits
from devices.controllers.exolink_pace import Pace
from devices.controllers.exolink_wire import (
    LAST_SEQUENCE,
    RESTARTED,
    Message,
    encode,
    find_reply,
    format_number,
    parse_number,
    same_as_float32,
)
from devices.lines import MAX_LINE_BYTES, LineSplitter
from devices.reports import (
    Applied,
    Down,
    Fault,
    Held,
    Late,
    Report,
    Stopped,
    Telemetry,
    Traffic,
    Up,
)
from devices.settings import Context, SerialSettings
from devices.transports import SerialTransport, byte_time_s

REPLY_S = 0.3
RESENDS = 3
# The wait after each HELLO while the board is silent. Opening the port reboots many boards, and a
# Mega's bootloader stays until 5 s have passed without a byte.
HELLO_WAITS_S = (REPLY_S, 2.1, REPLY_S, 6.0, REPLY_S, REPLY_S)
_GREET_AGAIN_S = 5.0
# The most of the watchdog's period that may pass before a SET has arrived whole.
_WATCHDOG_SHARE = 0.9
# However long the watchdog, ask this often, so that a dead link is noticed within a second.
_LONGEST_PING_S = 0.25
_ADVICE = "Check the controller's cable, power and port."
_WENT_IDLE = "The controller went idle: it rebooted or timed out."


class ExoLinkSettings(SerialSettings, ControllerSettings):
    @property
    def connects_within_s(self) -> float:
        return sum(HELLO_WAITS_S) + 3

    def create(self, context: Context) -> "ExoLink":
        connection = Connection(SerialTransport(self.port, self.baud), context.tap)
        return ExoLink(connection, context.parameters, byte_time_s(self.baud))

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        length = len("65535 SET*FFFF\n")
        for name, (low, high) in parameters.items():
            # Values go out with six digits of their range.
            decimals = max(0, 5 - math.floor(math.log10(high - low)))
            length += len(name) + 2 + max(len(f"{bound:.{decimals}f}") for bound in (low, high))
        if length <= MAX_LINE_BYTES:
            return []
        return [
            f"a SET line could take {length} bytes, and ExoLink allows {MAX_LINE_BYTES}. "
            "Shorten the parameters' names."
        ]


@dataclass
class _Request:
    """`withheld` is a SET that waits for this PING to show that the device still assists."""

    message: Message
    first_sent_s: float
    sent_s: float
    resends: int = 0
    confirms: bool = False
    withheld: Message | None = None


class ExoLink:
    """One request is open at a time; a newer one takes its place, and cancels its retries.

    The first firmware takes a SET even after a reboot or a time-out, and would jump from zero
    torque to it. So a device that should be assisting gets one only when it has just said so.
    """

    traits = Traits(read_back=True, watchdog=True)

    def __init__(
        self, connection: Connection, parameters: Sequence[str], byte_s: float = 0.0
    ) -> None:
        self._connection, self._parameters = connection, list(parameters)
        self._lines = LineSplitter(keep_ends=True)
        self._pace = Pace(byte_s, parameters)
        self._reports: list[Report] = []
        self._request: _Request | None = None
        self._sequence = 0
        self._ready = False
        self._greet_at_s, self._heard_s = 0.0, -math.inf
        self._ping_s, self._last_sent_s = _LONGEST_PING_S, 0.0
        self._expected = "idle"
        self._watchdog_s, self._assisting_s = 0.0, -math.inf
        self._faulted = self._late = False
        self._detail = ""

    def poll(self, now_s: float) -> Sequence[Report]:
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            self._ready, self._request = False, None
            self._reports.append(Down(f"{change.cause} {_ADVICE}"))
        elif change is not None:
            self._lines = LineSplitter(keep_ends=True)
            self._greet(now_s)
        if data := self._connection.read():
            dropped, self._heard_s = self._lines.dropped, now_s
            for line in self._lines.feed(data):
                self._hear(line, now_s)
            if self._lines.dropped > dropped:
                self._reports.append(Traffic("ignored", f"A line of over {MAX_LINE_BYTES} bytes"))
        if self._connection.is_open:
            self._keep_talking(now_s)
        reports, self._reports = self._reports, []
        return reports

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        if not self._ready:
            self._reports.append(Fault(f"The controller is not connected. {_ADVICE}"))
            return
        fields = {name: format_number(value) for name, value in values.items()}
        self._set(self._next("SET", fields), now_s)

    def confirm(self, now_s: float) -> None:
        # A device that rebooted or timed out stays idle, so one fresh PING vouches for the past.
        if self._ready:
            self._send("PING", {}, now_s).confirms = True

    def stop(self, now_s: float) -> None:
        self._expected = "idle"
        if self._ready:
            self._send("STOP", {}, now_s)
        else:  # Nothing is expected back, but a device that can still hear should stop.
            self._write(self._next("STOP", {}), now_s)

    def close(self) -> None:
        self._connection.close()

    def _next(self, word: str, fields: Mapping[str, str]) -> Message:
        self._sequence = self._sequence % LAST_SEQUENCE + 1
        return Message(self._sequence, word, fields)

    def _send(self, word: str, fields: Mapping[str, str], now_s: float) -> _Request:
        self._end_lateness()
        return self._open(self._next(word, fields), now_s)

    def _open(self, message: Message, now_s: float, resends: int = 0) -> _Request:
        self._request = _Request(message, now_s, now_s, resends)
        self._write(message, now_s)
        return self._request

    def _set(self, message: Message, now_s: float, resends: int = 0) -> None:
        if self._expected == "idle" or self._surely_assists(message, now_s):
            self._open(message, now_s, resends)
        else:
            self._open(self._next("PING", {}), now_s, resends).withheld = message

    def _surely_assists(self, message: Message, now_s: float) -> bool:
        """Whether its word is so recent that this SET would arrive before its watchdog fires."""
        spare_s = _WATCHDOG_SHARE * self._watchdog_s - self._pace.transit_s(message)
        return now_s - self._assisting_s <= min(spare_s, self._watchdog_s / 2)

    def _end_lateness(self) -> None:
        if self._late and self._ready:
            self._reports.append(Up(self._detail))
        self._late = False

    def _give_up(self, request: _Request, now_s: float) -> None:
        word = (request.withheld or request.message).word
        self._reports.append(Down(f"No reply to {word}. {_ADVICE}"))
        self._write(self._next("STOP", {}), now_s)
        self._greet(now_s)

    def _write(self, message: Message, now_s: float, logged: bool = True) -> None:
        self._last_sent_s = now_s
        self._pace.note_sent(message, now_s)
        if self._connection.write(encode(message)) and logged and message.word != "PING":
            self._reports.append(Traffic("command", str(message)))

    def _greet(self, now_s: float) -> None:
        self._ready, self._expected, self._faulted = False, "idle", False
        self._send("HELLO", {}, now_s)

    def _keep_talking(self, now_s: float) -> None:
        request = self._request
        if request is None:
            if self._ready and now_s - self._last_sent_s >= self._ping_s:
                self._send("PING", {}, now_s)
            elif not self._ready and now_s >= self._greet_at_s:
                self._greet(now_s)
        elif now_s - max(request.sent_s, self._pace.free_s) < REPLY_S:
            pass
        elif not self._ready:
            self._keep_greeting(request, now_s)
        elif request.resends >= RESENDS:
            self._give_up(request, now_s)
        else:
            if not self._late:
                self._late = True
                self._reports.append(Late())
            request.sent_s, request.resends = now_s, request.resends + 1
            if request.message.word == "SET" and self._expected == "assist":
                self._assisting_s = -math.inf
                self._set(request.message, now_s, request.resends)
            else:
                self._write(request.message, now_s)

    def _keep_greeting(self, hello: _Request, now_s: float) -> None:
        is_due = now_s - hello.sent_s >= HELLO_WAITS_S[hello.resends]
        if is_due and hello.resends + 1 == len(HELLO_WAITS_S):
            self._connection.drop(f"No ExoLink answer on {self._connection.name}.")
        elif is_due:
            hello.sent_s, hello.resends = now_s, hello.resends + 1
            self._write(hello.message, now_s, logged=False)
        elif self._heard_s > self._last_sent_s and now_s - self._last_sent_s >= REPLY_S:
            # A board that speaks has left its bootloader.
            self._write(hello.message, now_s, logged=False)

    def _hear(self, line: bytes, now_s: float) -> None:
        noise, reply = find_reply(line)
        if noise:
            self._reports.append(Traffic("ignored", repr(noise[:200])[2:-1]))
        if reply:
            self._take(reply, now_s)

    def _take(self, reply: Message, now_s: float) -> None:
        request = self._request
        if reply.sequence == 0 and reply.word == "DATA":
            numbers = {name: parse_number(text) for name, text in reply.fields.items()}
            self._reports.append(
                Telemetry({name: math.nan if v is None else v for name, v in numbers.items()})
            )
        elif request and request.withheld and reply.sequence == request.withheld.sequence:
            # The reply to SET was only slow. It says nothing of the state by now.
            self._request = _Request(request.withheld, -math.inf, now_s)
            self._take(reply, now_s)
        elif request is not None and reply.sequence == request.message.sequence:
            self._request = None
            self._pace.note_answered(request.message, now_s - request.first_sent_s)
            self._end_lateness()
            if request.message.word != "PING":
                self._reports.append(Traffic("reply", str(reply)))
            self._judge(request, reply, now_s)

    def _judge(self, request: _Request, reply: Message, now_s: float) -> None:
        word = request.message.word
        self._assisting_s = -math.inf
        if word == "HELLO":
            self._judge_hello(reply, now_s)
        elif reply.fields.get("code") == RESTARTED and reply.word == "ERR":
            self._reports.append(Fault(_WENT_IDLE))
        elif reply.word != "OK":
            why = str(reply).split(" ", 1)[1]
            self._reports.append(Fault(f"The controller refused {word} ({why})."))
            if word == "STOP":
                self._start_over(now_s)
        elif word == "SET":
            self._judge_set(request, reply)
        else:
            self._judge_state(request, reply.fields.get("state", "unknown"), now_s)

    def _judge_hello(self, reply: Message, now_s: float) -> None:
        names = reply.fields.get("parameters", "").split(",")
        watchdog_ms = parse_number(reply.fields.get("watchdog_ms")) or 0
        speaks = reply.word == "OK" and reply.fields.get("protocol") == "1"
        self.traits = replace(self.traits, offered=tuple(names) if speaks else None)
        if not speaks:
            cause = f'The controller does not speak ExoLink 1: it answered "{reply}".'
        elif sorted(names) != sorted(self._parameters):
            cause = (
                f"The controller's parameters are {', '.join(names)}, but the protocol's are "
                f"{', '.join(self._parameters)}. Make the names match."
            )
        elif watchdog_ms <= 0:
            cause = "The controller states no watchdog_ms. Mend its firmware."
        else:
            self._ready, self._watchdog_s = True, watchdog_ms / 1000
            self._ping_s = min(_LONGEST_PING_S, watchdog_ms / 4000)
            self._detail = f"{reply.fields.get('name', 'controller')} on {self._connection.name}"
            self._reports.append(Up(self._detail))
            return
        self._greet_at_s = now_s + _GREET_AGAIN_S
        self._reports.append(Down(cause))

    def _judge_set(self, request: _Request, reply: Message) -> None:
        for name, text in request.message.fields.items():
            stored = parse_number(reply.fields.get(name))
            if stored is None or not same_as_float32(float(text), stored):
                self._reports.append(
                    Fault(
                        f"The controller stored {name} = {reply.fields.get(name, 'nothing')} when "
                        f"sent {text}. If it rounds, give that parameter a resolution."
                    )
                )
                return
        self._expected, self._assisting_s = "assist", request.first_sent_s
        transit_s = self._pace.transit_s(request.message)
        if transit_s + self._pace.ping_s < _WATCHDOG_SHARE * self._watchdog_s:
            self._reports.append(Applied())
        else:
            cause = f"A SET takes {transit_s:.2f} s at this baud rate: too long for the watchdog."
            self._reports.append(Fault(f"{cause} Raise baud, or the firmware's watchdog_ms."))

    def _judge_state(self, request: _Request, state: str, now_s: float) -> None:
        if state == self._expected:
            # A repeated number gets the old reply, so it speaks only for when it was first asked.
            self._assisting_s = request.first_sent_s
            if self._faulted:
                self._faulted = False
                self._reports.append(Up(self._detail))
            if request.message.word == "STOP":
                self._reports.append(Stopped())
            elif request.confirms:
                self._reports.append(Held())
            elif request.withheld:
                self._release(request, request.withheld, now_s)
        elif state == "fault":
            self._faulted = True
            self._reports.append(Down("The controller reports a fault. Check the device."))
        elif state == "idle":
            self._reports.append(Fault(_WENT_IDLE))
        else:
            self._reports.append(Fault(f'The controller is in state "{state}" unasked.'))
            if request.message.word == "STOP":
                self._start_over(now_s)

    def _release(self, ping: _Request, withheld: Message, now_s: float) -> None:
        # An answer too old to go by counts as a lost one, unless a resend has counted it already.
        slow = ping.sent_s == ping.first_sent_s and not self._surely_assists(withheld, now_s)
        if ping.resends + slow > RESENDS:
            self._give_up(ping, now_s)
        else:
            self._set(withheld, now_s, ping.resends + slow)

    def _start_over(self, now_s: float) -> None:
        """The device will not stop. End the heartbeat, and greet it, which also makes it idle."""
        self._reports.append(Down("The controller does not stop. Use the emergency stop."))
        self._ready, self._greet_at_s = False, now_s + REPLY_S
