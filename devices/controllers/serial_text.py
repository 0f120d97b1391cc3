"""One line of text per command, for firmware that cannot be changed."""

import math
import re
from collections.abc import Mapping
from string import Formatter
from typing import NamedTuple

from pydantic import Field

from devices.connection import Connection
from devices.controllers.base import ControllerSettings
from devices.controllers.exolink_wire import format_number
from devices.controllers.one_way import OneWayLink
from devices.errors import suggest
from devices.lines import MAX_LINE_BYTES, LineSplitter
from devices.reports import Applied, Down, Fault, Stopped, Traffic
from devices.settings import Context, SerialSettings
from devices.transports import SerialTransport, byte_time_s

REPLY_S = 1.0
# Text that has lain this long without a line ending is a debug print, and no start of a reply.
_UNENDED_S = 0.1
_ADVICE = "Check the controller's cable, power, port and baud rate."
# A width and a number of decimals. Formats that cannot be read back as a number are left out.
_FORMAT = r"(\+?0?\d{0,2}(\.\d{1,2})?f)?"


class SerialTextSettings(SerialSettings, ControllerSettings):
    line: str = Field(min_length=1, max_length=MAX_LINE_BYTES)
    stop_line: str = Field(min_length=1, max_length=MAX_LINE_BYTES)
    reply: str | None = Field(None, min_length=1, max_length=MAX_LINE_BYTES)
    stop_reply: str | None = Field(None, min_length=1, max_length=MAX_LINE_BYTES)
    ending: str = Field("\n", max_length=8)
    startup_s: float = Field(2.5, ge=0, le=30)

    @property
    def connects_within_s(self) -> float:
        return super().connects_within_s + self.startup_s

    def create(self, context: Context) -> "SerialText":
        return SerialText(Connection(SerialTransport(self.port, self.baud), context.tap), self)

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        problems = []
        for key, template in {"line": self.line, "reply": self.reply or ""}.items():
            try:
                fields = _fields(template)
            except ValueError as error:
                problems.append(f"{key} is no template: {error}. Write a brace as {{{{ or }}}}.")
                continue
            for name, spec in fields:
                if name not in parameters:
                    problems.append(f"{key} has {{{name}}}. {suggest(name, parameters)}")
                elif not re.fullmatch(_FORMAT, spec):
                    problems.append(f"{key} has {{{name}:{spec}}}. Write it as {{{name}:.2f}}.")
            if key == "line" and (unsent := [p for p in parameters if p not in dict(fields)]):
                problems.append(f"line leaves out {', '.join(f'{{{name}}}' for name in unsent)}.")
        if any(f"{{{name}{end}" in self.stop_line for name in parameters for end in "}:"):
            problems.append("stop_line is sent as it stands, so write its values out.")
        return problems

    def rounding(self, values: Mapping[str, float]) -> str | None:
        for name, spec in _fields(self.line):
            sent = _spelled(values[name], spec)
            if not math.isclose(float(sent), values[name], rel_tol=1e-9, abs_tol=1e-12):
                step = format_number(10.0 ** -len(sent.partition(".")[2]))
                return (
                    f"The controller's line would round {name} = {format_number(values[name])} "
                    f"to {sent.strip()}. Give that parameter resolution = {step}, or write "
                    f"{{{name}}} without a format."
                )
        return None


def _fields(template: str) -> list[tuple[str, str]]:
    return [
        (name, (f"!{conversion}" if conversion else "") + (spec or ""))
        for _, name, spec, conversion in Formatter().parse(template)
        if name is not None
    ]


def _spelled(value: float, spec: str) -> str:
    return format(value + 0.0, spec) if spec else format_number(value)


def _filled(template: str, values: Mapping[str, float]) -> str:
    return "".join(
        text + ("" if name is None else _spelled(values[name], spec or ""))
        for text, name, spec, _ in Formatter().parse(template)
    )


class _Awaited(NamedTuple):
    sent: str
    reply: str
    until_s: float
    outcome: Applied | Stopped
    greeting: bool


class SerialText(OneWayLink):
    """Nothing is sent twice, since the firmware may not take a repeat as the same command."""

    def __init__(self, connection: Connection, settings: SerialTextSettings) -> None:
        super().__init__(connection, settings.startup_s, _ADVICE)
        self._settings = settings
        self._forget()

    def _forget(self) -> None:
        self._lines = LineSplitter()
        self._awaited: _Awaited | None = None
        # Earlier commands whose replies may still come, and must not pass for the awaited one's.
        self._unanswered: list[_Awaited] = []
        self._heard, self._heard_s = "nothing", -math.inf

    def _send_values(self, values: Mapping[str, float], now_s: float) -> None:
        if rounding := self._settings.rounding(values):
            self._reports.append(Fault(rounding))
            return
        line = _filled(self._settings.line, values)
        reply = _filled(self._settings.reply or "", values)
        # A line that was lost long ago must not swallow the reply to each later one.
        self._unanswered = [c for c in self._unanswered if now_s < c.until_s]
        until_s = self._deadline_s(line + reply, now_s)
        self._send(_Awaited(line, reply, until_s, Applied(bool(reply)), False), now_s)

    def _send_stop(self, now_s: float, greeting: bool) -> None:
        line, reply = self._settings.stop_line, self._settings.stop_reply or ""
        ahead = self._awaited.sent if self._awaited else ""
        until_s = self._deadline_s(ahead + line + reply, now_s)
        self._send(_Awaited(line, reply, until_s, Stopped(bool(reply)), greeting), now_s)

    def _deadline_s(self, text: str, now_s: float) -> float:
        """The time that this text takes on the wire counts once it is a good part of the wait."""
        return now_s + max(REPLY_S, REPLY_S / 2 + len(text) * byte_time_s(self._settings.baud))

    def _send(self, command: _Awaited, now_s: float) -> None:
        if self._awaited and self._awaited.sent != command.sent:
            self._unanswered.append(self._awaited)
        self._awaited = None
        self._read(now_s)  # What came before the command is no answer to it.
        if now_s - self._heard_s >= _UNENDED_S and (unended := self._lines.take_partial()):
            self._reports.append(Traffic("ignored", repr(unended[:200])[2:-1]))
        if not self._connection.write((command.sent + self._settings.ending).encode()):
            return
        self._reports.append(Traffic("command", command.sent))
        self._heard = "nothing"
        if command.reply:
            self._awaited = command
        else:
            self._succeed(command)

    def _succeed(self, command: _Awaited) -> None:
        self._awaited, self._holding = None, isinstance(command.outcome, Applied)
        if command.reply:  # Replies come in order.
            self._unanswered.clear()
        if command.greeting:
            self._greeted()
        else:
            self._reports.append(command.outcome)

    def _listen(self, now_s: float) -> None:
        self._read(now_s)
        if (command := self._awaited) and now_s >= command.until_s:
            self._awaited = None
            cause = (
                f'Sent "{command.sent}" and expected "{command.reply}", but heard {self._heard}.'
            )
            if isinstance(command.outcome, Applied):
                self._unanswered.append(command)
                self._reports.append(Fault(f"{cause} {_ADVICE}"))
            else:  # Torque may be on: keep Resume shut, and keep trying to stop.
                self._ready, self._greet_at_s = False, now_s
                self._reports.append(Down(f"{cause} {_ADVICE}"))

    def _read(self, now_s: float) -> None:
        if data := self._connection.read():
            self._heard_s = now_s
        for line in self._lines.feed(data.replace(b"\r", b"\n")):
            text = line.decode(errors="replace").strip()
            if not text:
                continue
            if earlier := next((c for c in self._unanswered if text == c.reply.strip()), None):
                self._unanswered.remove(earlier)
                self._reports.append(Traffic("reply", text))
            elif self._awaited and text == self._awaited.reply.strip():
                self._reports.append(Traffic("reply", text))
                self._succeed(self._awaited)
            else:
                self._heard = f'"{repr(line[:200])[2:-1]}"'
                self._reports.append(Traffic("ignored", self._heard[1:-1]))
