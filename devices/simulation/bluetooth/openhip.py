"""OpenHi-P's controller behind its HM-10 bridge."""

import math

from devices.controllers import openhip_wire as wire
from devices.controllers.openhip_wire import Frame, FrameSplitter, Status, Type
from devices.simulation.bluetooth.air import Peripheral

BUILT_IN = dict(zip(wire.NAMES, (-12.0, 8.0, 20.0, 72.0, 38.0, 25.0), strict=True))
_CALIBRATION_S, _PARTIAL_FRAME_S = 5.0, 0.2


class EmulatedOpenHip(Peripheral):
    """`values` is the profile that it holds or glides to, and None at zero torque.

    It has no watchdog, and 5 s after a boot it assists with its built-in profile unless told
    otherwise. `heard` lists the frames that arrived whole.
    """

    def __init__(self, name: str = "HIP_EXO_MAIN", address: str = "00:00:00:00:00:01") -> None:
        super().__init__(name, address)
        self.service = wire.SERVICE
        self.characteristics = {wire.CHARACTERISTIC: ["write-without-response", "notify"]}
        self.heard: list[Frame] = []
        self.reboot()

    @property
    def values(self) -> dict[str, float] | None:
        is_off = self.faulty or (self._profile is BUILT_IN and self.now_s < self._calibrated_s)
        return None if is_off else self._profile

    def reboot(self, silent_s: float = 0.0) -> None:
        """The bridge is a module of its own, and keeps the link."""
        self.faulty = False
        self._profile: dict[str, float] | None = BUILT_IN
        self._applied: int | None = None
        self._frames, self._byte_s = FrameSplitter(), self.now_s
        self._awake_s, self._calibrated_s = self.now_s + silent_s, self.now_s + _CALIBRATION_S

    def written(self, data: bytes) -> None:
        if self.now_s >= self._awake_s:
            self._byte_s = self.now_s
            for frame in self._frames.feed(data):
                self.receive(frame)

    def receive(self, frame: Frame) -> None:
        self.heard.append(frame)
        status = self._carry_out(frame)
        ack = Frame(Type.ACK, frame.sequence, bytes([frame.type, status])).encode()
        # The bridge sends what it has, with no regard for frames.
        self.unsent += [(wire.CHARACTERISTIC, ack[:4]), (wire.CHARACTERISTIC, ack[4:])]

    def _run(self, now_s: float) -> None:
        if now_s - self._byte_s >= _PARTIAL_FRAME_S:
            # A frame that lacks bytes no longer holds up those behind it.
            for frame in self._frames.feed(bytes(2 * wire.VALUES.size)):
                self.receive(frame)

    def _carry_out(self, frame: Frame) -> Status:
        if frame.type in (Type.STOP, Type.PING) and not frame.payload:
            self._applied = None  # So parameters that are resent after a ping are applied again.
            if frame.type == Type.STOP:
                self._profile = None
            return Status.FAULT if self.faulty and frame.type == Type.PING else Status.APPLIED
        if frame.type != Type.PARAMETERS or len(frame.payload) != wire.VALUES.size:
            return Status.UNKNOWN
        if self.faulty:
            return Status.FAULT
        values = wire.VALUES.unpack(frame.payload)
        if not all(map(math.isfinite, values)):
            return Status.NOT_FINITE
        if frame.sequence != self._applied:
            self._applied, self._profile = (
                frame.sequence,
                dict(zip(wire.NAMES, values, strict=True)),
            )
        return Status.APPLIED
