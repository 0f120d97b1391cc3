"""OpenExo's commands, handshake, telemetry and errors."""

import re
import struct
from typing import NamedTuple

from devices.bluetooth.radio import Advert
from devices.bluetooth.transport import Profile

SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
COMMANDS = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
DATA = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
ERRORS = "33b65d43-611c-11ed-9b6a-0242ac120002"
ERROR_MARK = b"\0"
READY = b"READY"
ZERO_TORQUE = 2  # The controller's id, on every joint.
_VALUE_BYTES = 8
_FRAME = re.compile(rb"S\?(\d{1,2})c((?:-?\d{1,9}n)+)")
_ERROR = re.compile(rb"(\d{1,3}):(\d{1,3})")
_ERROR_NAMES = {4: "torque out of bounds", 5: "torque variance", 8: "a motor timed out"}


class Command(NamedTuple):
    """`pause_s` is how long the device needs after it."""

    letter: str
    values: tuple[float, ...] = ()
    pause_s: float = 0.0

    def encode(self) -> bytes:
        return self.letter.encode() + struct.pack(f"<{len(self.values)}d", *self.values)

    def __str__(self) -> str:
        return " ".join([self.letter, *(f"{value:.8g}" for value in self.values)])


MOTORS_OFF, MOTORS_ON = Command("w"), Command("x")
START_TRIAL, CALIBRATE_FEET = Command("E"), Command("L")
ZERO_SENSORS = Command("H", pause_s=1.5)
# Half a message outlives a disconnection, and swallows what comes next. An idle parser obeys this
# letter and ignores the zeros. A waiting one is put one byte out of step, so that the zeros overrun
# the half message, which is dropped, and can never complete it.
MOTORS_OFF_OR_CLEAR = Command("w", (0.0,) * 4)


def set_parameter(joint: int, controller: int, index: int, value: float) -> Command:
    return Command("f", (joint, controller, index, value))


def cut(message: bytes) -> list[bytes]:
    """The letter alone, and then one value a write, as OpenExo's own program does."""
    starts = range(1, len(message), _VALUE_BYTES)
    return [message[:1], *(message[at : at + _VALUE_BYTES] for at in starts)]


# The stop comes before subscribing, since the handshake keeps the board busy for seconds.
PROFILE = Profile(
    Advert(SERVICE, "EXOBLE_"),
    {ERRORS: ERROR_MARK, DATA: b""},
    COMMANDS,
    cut,
    first=[MOTORS_OFF_OR_CLEAR.encode(), MOTORS_OFF.encode()],
    lasting=[ERRORS],
)


def parse_frame(data: bytes) -> list[float] | None:
    if not (match := _FRAME.fullmatch(data.rstrip(b"\0"))):
        return None
    values = [int(text) / 100 for text in match[2].split(b"n")[:-1]]
    return values if len(values) == int(match[1]) else None


def parse_error(data: bytes) -> str | None:
    """The error in words; empty once there is none, and None if this is no error's text."""
    if not (match := _ERROR.fullmatch(data.strip(b"\0"))):
        return None
    code, joint = int(match[1]), int(match[2])
    name = f" ({_ERROR_NAMES[code]})" if code in _ERROR_NAMES else ""
    return f"error {code}{name} on joint {joint}" if code else ""


def parse_table(text: bytes) -> dict[tuple[int, int], int]:
    """How many parameters each joint's controllers have. The names cannot be relied on."""
    counts = {}
    for row in text.strip().split(b"|"):
        cells = [cell.strip() for cell in row.split(b",") if cell.strip()]
        if len(cells) >= 3 and cells[0] == b"v" and re.fullmatch(rb"\d{2,6}", cells[1] + cells[2]):
            counts[int(cells[1]), int(cells[2])] = len(cells) - 3
    return counts
