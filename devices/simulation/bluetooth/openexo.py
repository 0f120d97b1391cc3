"""OpenExo's two boards, with the traps of its firmware, worn by someone who walks evenly."""

import math
import struct
from collections.abc import Callable

from devices.controllers.openexo import wire
from devices.simulation.bluetooth.air import Peripheral

_PAYLOAD_BYTES = {"f": 32, "F": 32, "R": 16, "?": 88}
_LETTERS = {*"EGxwHLNZcS", *_PAYLOAD_BYTES}
_STORE, _SLOTS = 9, 22
_STANCE_SHARE = 0.6
_CALIBRATION_S = 5.0
# What stands in for the torque that the firmware reads from outside its arrays.
UNDEFINED_NM = 99.0
# For each joint: its ids, its assisting controller, and that one's set 0 on the SD card.
_BUILDS: dict[str, tuple[tuple[int, int], int, list[float]]] = {
    "ankle": ((68, 36), 4, [0.0] * 10),
    "hip": ((65, 33), 3, [200, 4, 3, 84, 16.4, 26.2, 48.6, 1.6, 81.9, 24.7, 0, 0, 10, 0, 50]),
}


class EmulatedOpenExo(Peripheral):
    """`parameters` and `controllers` go by joint id; `changed` is called after each command.

    `firmware` is "v2.0", "v1.0.2", or "between": with a handshake, but nine parameters. While
    `busy`, the board takes no command from its store, and sends nothing.
    """

    def __init__(
        self,
        joint: str = "ankle",
        name: str = "EXOBLE_000002",
        address: str = "00:00:00:00:00:02",
        firmware: str = "v2.0",
    ) -> None:
        super().__init__(name, address)
        self.service = wire.SERVICE
        self.characteristics = {
            wire.COMMANDS: ["write", "write-without-response"],
            wire.DATA: ["notify"],
            wire.ERRORS: ["read", "notify"],
        }
        self.joint, self.firmware = joint, firmware
        self.ids, self.assisting, first_set = _BUILDS[joint]
        self.first_set = first_set[: None if firmware == "v2.0" else -1]
        self.stride_s, self.frame_s, self.walking, self.busy = 1.1, 0.01, True, False
        self.heard: list[tuple[str, tuple[float, ...]]] = []
        self.changed: Callable[[], None] = lambda: None
        self.reboot()

    def reboot(self) -> None:
        self.hang_up()
        self.motors_on = self.in_trial = False
        self.controllers = dict.fromkeys(self.ids, wire.ZERO_TORQUE)
        self.parameters = {joint: [0.0] * _SLOTS for joint in self.ids}
        self._store: list[tuple[str, tuple[float, ...]]] = []
        self._letter, self._payload, self._error = "", b"", b""
        self._handshake: list[bytes] = []
        self._calibrated_s = math.inf

    def report_error(self, code: int) -> None:
        """The ankle's motors keep running. With no host connected, it leaves no trace."""
        self.motors_on &= self.joint == "ankle" or not code
        if self.client:
            self._error = f"{code}:{self.ids[0]}".encode()
            self.unsent.append((wire.ERRORS, self._error))

    def read(self, uuid: str) -> bytes:
        return self._error if uuid == wire.ERRORS else super().read(uuid)

    def subscribed(self, uuid: str) -> None:
        if uuid != wire.DATA or self.firmware == "v1.0.2":
            return
        rows = []
        for joint, side in zip(self.ids, "LR", strict=True):
            label, values = f"{self.joint.title()}({side})", [f"{v:g}" for v in self.first_set]
            names = ",".join(["Torque (N"] * (len(values) + 1))
            rows += [f"{label},{joint},zeroTorqu,2,use_pid", f"v,{joint},2,0"]
            rows += [f"{label},{joint},zhangColl,{self.assisting},{names}"]
            rows += [f"v,{joint},{self.assisting},{','.join(values)}"]
        text = ("f," + "|".join([*rows, "t" + ",Channel" * 11, ",??"]) + "\n").encode()
        self._handshake = [wire.READY, *(text[at : at + 19] for at in range(0, len(text), 19))]

    def written(self, data: bytes) -> None:
        if self._letter:
            self._payload += data
        elif chr(data[0]) in _LETTERS:
            self._letter, self._payload = chr(data[0]), b""
        wanted = _PAYLOAD_BYTES.get(self._letter, 0)
        if self._letter and len(self._payload) >= wanted:
            if len(self._payload) == wanted and len(self._store) < _STORE:
                values = struct.unpack(f"<{wanted // 8}d", self._payload)
                self._store.append((self._letter, values))
            self._letter = ""

    def carry_out(self, letter: str, values: tuple[float, ...]) -> None:
        self.heard.append((letter, values))
        if letter == "E":
            for joint in self.ids:
                self._load(joint)
        if letter in "EL":
            self.in_trial, self._calibrated_s = True, self.now_s + _CALIBRATION_S
        self.in_trial &= letter not in "GH"
        self.motors_on = letter in "Ex" or (self.motors_on and letter not in "Gw")
        if letter == "f" and (joint := int(values[0]) % 256) in self.ids:
            if int(values[1]) != self.controllers[joint]:
                self.controllers[joint] = int(values[1])
                self._load(joint)
            value = int(values[3]) % 256 if self.firmware == "v1.0.2" else values[3]
            self.parameters[joint][int(values[2])] = _float32(value)
        self.changed()

    def desired_nm(self, joint: int, time_s: float) -> float:
        if self.controllers[joint] != self.assisting:
            return 0.0
        x, share = self.parameters[joint], self._share(joint, time_s)
        if x[5 if self.joint == "ankle" else 10] > 0:
            phase = float(math.floor(time_s % 1 * 100))
        elif self.joint == "ankle":
            phase = math.floor(100 * share / _STANCE_SHARE) if share < _STANCE_SHARE else 0
        else:
            phase = math.floor(100 * share)
        if self.joint == "ankle":
            return -_pulse(phase, x[0], x[1] - x[2], x[1], x[1] + x[3], ends_level=False)
        shift, pause = 100 - x[3], x[7] / 2
        shifted = (100 * share + shift) % 100 if share else 0.0
        extension = _pulse(shifted, -x[1], x[5] - x[4], x[5], x[6] - pause)
        flexion = _pulse(phase, x[2], x[6] + pause - shift, x[8] - shift, x[8] + x[9] - shift)
        return extension + flexion

    def _load(self, joint: int) -> None:
        values = self.first_set if self.controllers[joint] == self.assisting else []
        self.parameters[joint] = [*values, *[0.0] * (_SLOTS - len(values))]

    def _share(self, joint: int, time_s: float) -> float:
        """How much of its stride this leg has done, by the foot sensors."""
        if not self.walking or time_s < self._calibrated_s:
            return 0.0
        return (time_s / self.stride_s + 0.5 * (joint == self.ids[1])) % 1

    def _run(self, now_s: float) -> None:
        if self.busy:
            return
        while self._store:
            self.carry_out(*self._store.pop())
        self.unsent += [(wire.DATA, piece) for piece in self._handshake]
        self._handshake = []
        if self.in_trial and self.client:
            last = math.floor(now_s / self.frame_s)
            for count in range(max(math.floor(self.now_s / self.frame_s), last - 200), last):
                values = self._channels((count + 1) * self.frame_s)
                hundredths = ((int(v * 100) + 2**15) % 2**16 - 2**15 for v in values)
                text = "S?11c" + "".join(f"{value}n" for value in hundredths)
                self.unsent.append((wire.DATA, text.encode()))

    def _channels(self, time_s: float) -> list[float]:
        left, right = (self.desired_nm(joint, time_s) for joint in self.ids)
        gait_l, gait_r = (self._share(joint, time_s) for joint in self.ids)
        on, down_l, down_r = self.motors_on, gait_l < _STANCE_SHARE, gait_r < _STANCE_SHARE
        if self.joint == "ankle":
            return [
                left,
                on * left,
                right,
                on * right,
                down_l,
                down_l,
                down_r,
                down_r,
                8,
                time_s,
                0,
            ]
        return [on * right, right, on * left, left, gait_r, down_r, gait_l, down_l, 0, 0, 0]


def _pulse(
    phase: float, size: float, start: float, peak: float, end: float, ends_level: bool = True
) -> float:
    if not start <= phase <= _float32(end):
        return 0.0
    if phase == _float32(end):
        return UNDEFINED_NM
    if phase < peak:
        s = (phase - start) / (peak - start)
        return size * s**2 * (3 - 2 * s)
    q = (phase - peak) / (end - peak)
    return size * (1 - q**2 * (3 - 2 * q) if ends_level else 1 - 1.5 * q**2 + 0.5 * q**3)


def _float32(value: float) -> float:
    return float(struct.unpack("f", struct.pack("f", value))[0])
