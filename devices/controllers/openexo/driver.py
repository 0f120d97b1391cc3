"""The host's side of OpenExo, which acknowledges nothing."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from enum import Enum, auto
from statistics import median

from devices.bluetooth.transport import arrivals
from devices.connection import Connection
from devices.controllers.base import MAY_ASSIST, Traits
from devices.controllers.openexo import wire
from devices.controllers.openexo.commands import Commands
from devices.controllers.openexo.evidence import Expectation, Stride, StrideCutter
from devices.controllers.openexo.joints import SIDES, Joint
from devices.controllers.openexo.wire import Command
from devices.reports import Applied, Down, Fault, Held, Report, Stopped, Telemetry, Traffic, Up

# Commands wait in a last-in-first-out store, so each must be taken before the next one comes.
_GAP_S = 0.05
# How long the telemetry may go on showing what was before the last command.
_LAG_S = 0.25
_SILENT_S = 1.0
_HANDSHAKE_S = 3.0
_LONGEST_TABLE = 65536
_STOP_STRIDE_S = 2.5
_NO_STRIDE_S = 6.0
_ODD_STRIDES = 4
# The device times its pulse by the strides before, so a much shorter one can end ahead of it.
_WHOLE_STRIDE_SHARE, _USUAL_STRIDES = 0.85, 5
_CALIBRATION_S, _REFINING_STRIDES = 5.0, 7
_OLDER = "This OpenExo runs older firmware, such as v1.0.2, which would misread the parameters."


class Phase(Enum):
    CLOSED = auto()
    HANDSHAKE = auto()
    GREETING = auto()  # Stopping it, and waiting for telemetry at zero torque.
    ZERO = auto()
    CALIBRATING = auto()
    SETTING = auto()
    HOLDING = auto()

    @property
    def is_up(self) -> bool:
        return self not in (Phase.CLOSED, Phase.HANDSHAKE, Phase.GREETING)


class OpenExo:
    """Nothing that could start torque is ever sent again: a doubt ends in a stop.

    A setting or a stop counts as taken once a whole stride of each leg has shown it.
    """

    traits = Traits(read_back=False, watchdog=False, answer_s=60, stop_s=5, one_at_a_time=True)

    def __init__(
        self,
        connection: Connection,
        is_written: Callable[[], bool],
        joint: Joint,
        commands: Commands,
        toe_threshold: float,
        zero_sensors: bool,
    ) -> None:
        self._connection, self._is_written = connection, is_written
        self._joint, self._commands = joint, commands
        self._thresholds = Command("R", (toe_threshold, toe_threshold))
        self._zero_sensors = zero_sensors
        self._reports: list[Report] = []
        self._queue: deque[Command] = deque()
        self._phase, self._table, self._error = Phase.CLOSED, b"", ""
        self._cutters = {side: StrideCutter(side) for side in SIDES}
        self._expected = Expectation(joint, None)
        self._wanted: Mapping[str, float] = {}
        self._spans = {side: deque([0], _USUAL_STRIDES) for side in SIDES}
        self._has_met = self._has_been_up = self._is_calibrated = self._may_start_trial = False
        self._is_writing = self._owes_held = self._owes_stopped = self._is_surely_off = False
        self._pause_s, self._strides_needed = 0.0, 1
        self._heard_s = self._frame_s = self._written_s = -math.inf
        self._judge_anew()

    def poll(self, now_s: float) -> Sequence[Report]:
        change = self._connection.change(now_s)
        if isinstance(change, Down):
            advice = "Check that OpenExo is switched on." * (self._phase is Phase.CLOSED)
            advice = MAY_ASSIST if self._has_met else advice
            self._reports.append(Down(f"{change.cause} {advice}".strip()))
            self._enter(Phase.CLOSED)
        elif change is not None:
            self._enter(Phase.HANDSHAKE)
            self._table, self._heard_s = b"", now_s
        for data in arrivals(self._connection):
            self._hear(data, now_s)
        if self._connection.is_open:
            self._keep_time(now_s)
            self._keep_writing(now_s)
        reports, self._reports = self._reports, []
        return reports

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        if not self._phase.is_up:
            self._reports.append(Fault("OpenExo is not connected."))
        elif objection := self._commands.objection(values):
            self._reports.append(Fault(f"OpenExo was sent nothing. {objection}"))
        elif self._is_calibrated:
            self._set(values)
        else:
            # Only now is the participant sure to be walking, as the foot sensors need.
            self._wanted, self._phase, self._owes_stopped = values, Phase.CALIBRATING, False
            self._queue += [wire.CALIBRATE_FEET, self._thresholds]
            self._judge_anew()

    def confirm(self, now_s: float) -> None:
        self._owes_held = self._phase.is_up

    def stop(self, now_s: float) -> None:
        if self._phase.is_up:
            self._stop(Phase.ZERO)
            self._owes_stopped = True
        elif self._phase is Phase.GREETING:
            self._stop(Phase.GREETING)
        else:
            self._write(wire.MOTORS_OFF)

    def close(self) -> None:
        self._write(wire.MOTORS_OFF)  # The one that follows the start of a trial may be waiting.
        self._connection.close()

    def _enter(self, phase: Phase) -> None:
        """Drop whatever was under way."""
        self._phase = phase
        self._queue.clear()
        self._owes_held = self._owes_stopped = False
        self._is_surely_off &= phase is Phase.ZERO
        self._is_calibrated &= phase.is_up
        self._judge_anew()

    def _judge_anew(self) -> None:
        self._agreeing, self._odd = dict.fromkeys(SIDES, 0), dict.fromkeys(SIDES, 0)
        self._stride_s = dict.fromkeys(SIDES, -math.inf)

    def _stop(self, phase: Phase) -> None:
        self._enter(phase)
        first, *rest = self._commands.stop()
        self._expected = Expectation(self._joint, None)
        self._queue += rest
        self._write(first)

    def _set(self, values: Mapping[str, float]) -> None:
        self._phase, self._is_surely_off, self._owes_stopped = Phase.SETTING, False, False
        # A start writes the flags too, and simulated gait can match one stride by chance.
        self._strides_needed = 1 if self._commands.sent else 3
        self._queue += self._commands.change_to(values)
        self._expected = Expectation(self._joint, self._commands.sent)
        self._judge_anew()

    def _fault(self, cause: str) -> None:
        self._reports.append(Fault(cause))
        self._stop(Phase.ZERO)

    def _start_over(self, cause: str) -> None:
        self._reports.append(Down(cause))
        self._stop(Phase.GREETING)

    def _write(self, command: Command) -> None:
        self._is_writing, self._pause_s = True, command.pause_s
        if self._connection.write(command.encode()):
            self._reports.append(Traffic("command", str(command)))

    def _keep_writing(self, now_s: float) -> None:
        if self._is_writing:
            if self._is_written():
                self._is_writing, self._written_s = False, now_s
            return
        if not self._queue or now_s - self._written_s < _GAP_S + self._pause_s:
            return
        # A frame shows that the board's loop has run, and has not been restarted.
        ends_stop = self._phase.is_up and self._queue[0] is wire.MOTORS_OFF
        if self._frame_s > self._written_s or not (ends_stop or self._phase is Phase.SETTING):
            self._write(self._queue.popleft())

    def _settled_s(self, now_s: float) -> float:
        """For how long the telemetry has been showing all that was commanded, if at all."""
        return -math.inf if self._queue or self._is_writing else now_s - self._written_s - _LAG_S

    def _keep_time(self, now_s: float) -> None:
        phase, settled_s, silent_s = self._phase, self._settled_s(now_s), now_s - self._frame_s
        if phase is Phase.HANDSHAKE:
            if now_s - self._heard_s > _HANDSHAKE_S:
                self._connection.drop(self._lack_of_table())
        elif phase is Phase.GREETING:
            if min(settled_s, silent_s) > _SILENT_S:
                self._start_trial()
        elif silent_s > _SILENT_S:
            self._start_over(f"OpenExo's telemetry has stopped. {MAY_ASSIST}")
        elif phase is Phase.ZERO:
            if self._owes_stopped and settled_s > (0 if self._is_surely_off else _STOP_STRIDE_S):
                self._owes_stopped = False
                self._reports.append(Stopped(confirmed=self._is_surely_off))
        else:
            patience_s = _NO_STRIDE_S + _CALIBRATION_S * (phase is Phase.CALIBRATING)
            if min(settled_s, now_s - min(self._stride_s.values())) > patience_s:
                self._is_calibrated = False
                advice = "The participant must be walking; if so, check both foot sensors."
                self._fault(f"OpenExo sees no steps. {advice}")

    def _start_trial(self) -> None:
        """Telemetry flows only in a trial. Starting one switches the motors on.

        So it needs a fresh handshake: a board that has fallen silent may not have taken its stop.
        """
        if not self._may_start_trial:
            self._connection.drop("OpenExo sends no telemetry.")
        elif self._zero_sensors and self._has_been_up:  # By now someone may be walking in it.
            self._connection.drop(
                "OpenExo has restarted, so its torque sensors are no longer zeroed. "
                "End the session, take the load off them, and resume it."
            )
        else:
            self._queue += [wire.ZERO_SENSORS] * self._zero_sensors
            # With a stop on either side, it is harmless in reverse order too.
            self._queue += [wire.START_TRIAL, *self._commands.stop()]
            self._may_start_trial, self._error = False, ""  # A restart clears an error.

    def _hear(self, data: bytes, now_s: float) -> None:
        frame = wire.parse_frame(data)
        if data.startswith(wire.ERROR_MARK) and (error := wire.parse_error(data)) is not None:
            self._error = error
            if error and self._phase.is_up:
                self._start_over(self._error_text())
        elif self._phase is Phase.HANDSHAKE:
            if frame is None and len(self._table) < _LONGEST_TABLE:
                self._hear_table(data, now_s)
        elif frame and len(frame) == len(self._joint.channels):
            channels = {n: v for n, v in zip(self._joint.channels, frame, strict=True) if n}
            self._frame_s, self._may_start_trial = now_s, False
            self._reports.append(Telemetry(channels))
            self._hear_frame(channels, now_s)
        else:
            self._reports.append(Traffic("ignored", repr(data[:200])[2:-1]))

    def _hear_table(self, data: bytes, now_s: float) -> None:
        self._table, self._heard_s = self._table + data, now_s
        if b"\n" not in data or not self._connection.is_open:
            return
        joint, counts = self._joint, wire.parse_table(self._table)
        count = {counts.get((side, joint.controller)) for side in joint.ids}
        if {side for side, _ in counts} != set(joint.ids) or None in count:
            self._connection.drop(
                f"This OpenExo is not set up as two {joint.name}s alone, with the "
                f"{joint.controller_name} controller. Check joint, and config.ini on its SD card."
            )
        elif count == {joint.count - 1}:
            self._connection.drop(f"{_OLDER} Update it to v2.0.")
        elif count != {joint.count}:
            self._connection.drop(
                f"This OpenExo's firmware has a {joint.controller_name} of another layout."
            )
        else:
            self._has_met = self._may_start_trial = True
            self._stop(Phase.GREETING)

    def _lack_of_table(self) -> str:
        if self._table:
            return "OpenExo did not list its controllers. Check its SD card, and restart it."
        return f"{_OLDER} It sent no handshake; update it to v2.0."

    def _error_text(self) -> str:
        return f"OpenExo reports {self._error}. Find its cause, then switch the device off and on."

    def _hear_frame(self, channels: Mapping[str, float], now_s: float) -> None:
        strides = {side: cutter.feed(channels) for side, cutter in self._cutters.items()}
        settled_s = self._settled_s(now_s)
        if settled_s < _CALIBRATION_S * (self._phase is Phase.CALIBRATING):
            strides = {}
            for cutter in self._cutters.values():
                cutter.forget()
        if settled_s < 0:
            return
        for torque in (channels[f"desired_torque_{side}"] for side in SIDES):
            if not self._expected.allows(torque):
                if self._phase in (Phase.SETTING, Phase.HOLDING):
                    self._fault(f"OpenExo asks for {torque:g} Nm, beyond its setting.")
                else:
                    self._start_over(f"OpenExo does not stop. {MAY_ASSIST}")
                return
        if self._phase is Phase.GREETING:
            name = f"OpenExo's {self._joint.name}s on {self._connection.name}"
            self._reports.append(Down(self._error_text()) if self._error else Up(name))
            self._phase = Phase.GREETING if self._error else Phase.ZERO
            self._has_been_up |= self._phase.is_up
        elif self._owes_held and not any(self._odd.values()):
            self._owes_held = False
            self._reports.append(Held())
        for side, stride in strides.items():
            if stride and self._phase.is_up and self._settled_s(now_s) >= 0:
                self._hear_stride(side, stride, now_s)

    def _hear_stride(self, side: str, stride: Stride, now_s: float) -> None:
        self._stride_s[side] = now_s
        if stride.pulls_in_swing:
            self._fault("OpenExo asks for torque in swing, as with simulated gait.")
            return
        if doubt := self._expected.doubt(stride):
            self._odd[side] += 1
            if self._odd[side] >= _ODD_STRIDES:  # One stumble is no fault.
                self._fault(f"OpenExo does not show its setting: {doubt}.")
            return
        if self._phase is not Phase.ZERO:
            self._spans[side].append(stride.span)
        elif stride.span < _WHOLE_STRIDE_SHARE * median(self._spans[side]):
            return
        self._odd[side], self._agreeing[side] = 0, self._agreeing[side] + 1
        agreeing = min(self._agreeing.values())
        if self._phase is Phase.CALIBRATING and agreeing >= _REFINING_STRIDES:
            self._is_calibrated = True
            self._set(self._wanted)
        elif self._phase is Phase.SETTING and agreeing >= self._strides_needed:
            self._phase = Phase.HOLDING
            self._reports.append(Applied(confirmed=True))
        elif self._phase is Phase.ZERO and agreeing and not self._is_surely_off:
            # For someone who stands, any setting asks for nothing. So this may come much later.
            self._is_surely_off, self._owes_stopped = True, False
            self._reports.append(Stopped(confirmed=True))
