"""Tests a lab's own ExoLink firmware on the bench. This applies torque: nobody may wear it."""

import contextlib
from collections.abc import Callable, Iterator, Mapping

from devices import InputError
from devices.controllers.exolink import REPLY_S, ExoLinkSettings
from devices.controllers.exolink_bench import Bench
from devices.controllers.exolink_wire import (
    LAST_SEQUENCE,
    Message,
    encode,
    format_number,
    parse_number,
    same_as_float32,
)
from devices.lines import MAX_LINE_BYTES
from devices.transports import SerialTransport, byte_time_s
from protocols.checkup.rig import Check
from protocols.file.protocol import Protocol
from protocols.file.ramp import gentlest_start

# The device's own limits are not known, but none is this many ranges away from the protocol's.
_FAR_RANGES = 1000
_LONGEST_WATCHDOG_S = 10.0


def check_firmware(protocol: Protocol) -> Iterator[Check]:
    """One result for each rule of the protocol. Every trial starts and ends with STOP."""
    settings = protocol.controller
    if not isinstance(settings, ExoLinkSettings):
        raise InputError(f'Only ExoLink firmware can be tested, and kind is "{settings.kind}".')
    return _run(protocol, SerialTransport(settings.port, settings.baud), settings.baud)


def _run(protocol: Protocol, transport: SerialTransport, baud: int) -> Iterator[Check]:
    bench = Bench(transport, byte_time_s(baud))
    try:
        transport.open()
        trials = _Trials(protocol, bench)
        for name, (rule, trial) in _RULES.items():
            try:
                trial(trials)
                check = Check(name, True, rule)
            except _Breach as breach:
                check = Check(name, False, str(breach), f"Mend the firmware. {rule}")
            if name == "Handshake" and not check.ok:
                yield check
                return
            bench.ask("STOP")  # Before yielding: the caller may take its time.
            yield check
        prompt, slowest = bench.slowest_s <= REPLY_S, f"{1000 * bench.slowest_s:.0f} ms"
        advice = "" if prompt else f"Answer every request within {1000 * REPLY_S:.0f} ms."
        yield Check("Reply time", prompt, f"The slowest reply took {slowest}.", advice)
    except OSError as error:
        advice = "Check the cable and the port, and close any serial monitor."
        yield Check("Link", False, f"Cannot use {transport.name} ({error}).", advice)
    finally:
        with contextlib.suppress(OSError):
            transport.write(b"\n" + encode(bench.message("STOP")))
        transport.close()


class _Breach(Exception):
    """What the firmware did."""


_Trial = Callable[["_Trials"], None]
_RULES: dict[str, tuple[str, _Trial]] = {}


def _rule(name: str, text: str) -> Callable[[_Trial], _Trial]:
    return lambda trial: _RULES.setdefault(name, (text, trial))[1]


class _Trials:
    def __init__(self, protocol: Protocol, bench: Bench) -> None:
        self._protocol, self._bench = protocol, bench
        gentle = protocol.sendable(gentlest_start(protocol.parameters, protocol.space))
        self._values = dict(zip(protocol.names, map(format_number, gentle), strict=True))
        self._watchdog_s = 0.0

    @_rule("Handshake", "HELLO gives protocol=1, the right parameters, and a watchdog to 10 s.")
    def _handshake(self) -> None:
        reply = _expect("HELLO", self._bench.greet(), "OK", protocol="1")
        self._watchdog_s = (parse_number(reply.fields.get("watchdog_ms")) or 0) / 1000
        names = sorted(reply.fields.get("parameters", "").split(","))
        if names != sorted(self._values) or not 0 < self._watchdog_s <= _LONGEST_WATCHDOG_S:
            raise _Breach(f'HELLO got "{reply}". The protocol has {",".join(self._values)}.')

    def _assist(self) -> Message:
        return _expect("SET", self._bench.ask("SET", self._values), "OK")

    def _state(self, state: str, when: str) -> Message:
        return _expect(f"PING {when}", self._bench.ask("PING"), "OK", state=state)

    def _refused(self, what: str, values: Mapping[str, str]) -> None:
        _expect(f"SET with {what}", self._bench.ask("SET", values), "ERR")
        self._state("idle", f"after a SET with {what}")

    @_rule("Read-back", "SET answers with the values as stored, and starts assisting.")
    def _read_back(self) -> None:
        reply = self._assist()
        for name, sent in self._values.items():
            stored = parse_number(reply.fields.get(name))
            if stored is None or not same_as_float32(float(sent), stored):
                raise _Breach(f'SET with {name}={sent} got "{reply}".')
        self._state("assist", "after SET")

    @_rule("Stop", "STOP leaves the device idle.")
    def _stop(self) -> None:
        self._assist()
        _expect("STOP", self._bench.ask("STOP"), "OK", state="idle")
        self._state("idle", "after STOP")

    @_rule("New host", "HELLO leaves the device idle, and is answered under any number.")
    def _new_host(self) -> None:
        hello = self._bench.ask("HELLO", sequence=self._assist().sequence)
        _expect("HELLO under the number of the last request", hello, "OK", protocol="1")
        self._state("idle", "after HELLO")

    @_rule("Repeats", "A repeated number gets the same reply, and is not applied again.")
    def _repeats(self) -> None:
        # Whether an equal SET ran twice cannot be seen from outside, so the repeat differs.
        first = self._state("idle", "after STOP")
        again = self._bench.ask("SET", self._values, first.sequence)
        _expect("SET under the number of the last PING", again, "OK", state="idle")
        self._state("idle", "after a repeated number")

    @_rule("Limits", "A value beyond the device's limits, or no number, refuses the whole SET.")
    def _limits(self) -> None:
        for p in self._protocol.parameters:
            far = _FAR_RANGES * (p.max - p.min)
            for text in format_number(p.min - far), format_number(p.max + far), "nan":
                self._refused(f"{p.name}={text}", self._values | {p.name: text})

    @_rule("All or none", "A SET that lacks a parameter is refused.")
    def _all_or_none(self) -> None:
        *kept, last = self._values
        self._refused(f"no {last}", {name: self._values[name] for name in kept})

    @_rule("Noise", "A line with a wrong CRC, or of over 1024 bytes, is ignored.")
    def _noise(self) -> None:
        request = self._bench.message("SET", self._values)
        line = encode(request)
        spoilt = {"a wrong CRC": _with_wrong_crc(line), "padding": b"#" * MAX_LINE_BYTES + line}
        for what, data in spoilt.items():
            # In pieces, so that a small receive buffer does not drop the line for the firmware.
            if reply := self._in_pieces(data, 64, request.sequence, wait_s=REPLY_S):
                raise _Breach(f'SET with {what} got "{reply}".')
            self._state("idle", f"after a SET with {what}")

    @_rule("Framing", "A line may come in pieces, end in CR LF, and have any number up to 65535.")
    def _framing(self) -> None:
        line = encode(self._bench.message("PING", sequence=LAST_SEQUENCE)).replace(b"\n", b"\r\n")
        reply = self._in_pieces(line, 4, LAST_SEQUENCE, wait_s=2.0)
        _expect(f"PING number {LAST_SEQUENCE}, in pieces and with CR LF,", reply, "OK")
        self._state("idle", "number 1")

    def _in_pieces(self, data: bytes, size: int, sequence: int, wait_s: float) -> Message | None:
        *early, last = [data[start : start + size] for start in range(0, len(data), size)]
        for piece in early:
            self._bench.exchange(piece, sequence, 0.01)
        return self._bench.exchange(last, sequence, wait_s)

    @_rule("Heartbeat", "PING keeps the device assisting.")
    def _heartbeat(self) -> None:
        self._assist()
        for _ in range(6):
            list(self._bench.listen(self._watchdog_s / 4))
            self._state("assist", "every quarter of watchdog_ms")

    @_rule("Watchdog", "With no valid line for watchdog_ms, the device goes idle.")
    def _watchdog(self) -> None:
        self._assist()
        for _ in range(6):
            ping = self._bench.message("PING")
            self._bench.exchange(_with_wrong_crc(encode(ping)), -1, self._watchdog_s / 4)
        self._state("idle", f"after {1.5 * self._watchdog_s:g} s with no valid line")
        self._state("idle", "again after the watchdog")

    @_rule("No restart", "After a time-out, as after a boot, SET is refused until HELLO or STOP.")
    def _no_restart(self) -> None:
        for word in "STOP", "HELLO":
            self._assist()
            list(self._bench.listen(1.5 * self._watchdog_s))
            for what in "a time-out just before it", "a time-out and a PING before it":
                self._refused(what, self._values)
            self._bench.ask(word)
            _expect(f"SET after a time-out and {word}", self._bench.ask("SET", self._values), "OK")


def _with_wrong_crc(line: bytes) -> bytes:
    return line[:-5] + b"%04X\n" % (int(line[-5:-1], 16) ^ 1)


def _expect(request: str, reply: Message | None, word: str, **fields: str) -> Message:
    if reply is None:
        raise _Breach(f"{request} got no reply.")
    if reply.word != word or not fields.items() <= reply.fields.items():
        raise _Breach(f'{request} got "{reply}", not "{Message(reply.sequence, word, fields)}".')
    return reply
