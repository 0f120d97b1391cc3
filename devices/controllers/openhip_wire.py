"""OpenHi-P's frames, from the facts in github.com/Harvard-Slade-Lab/OpenHi-P-Exo at 7d0a915."""

import binascii
import struct
from enum import IntEnum
from typing import NamedTuple

NAMES = (
    "extension_torque",
    "flexion_torque",
    "extension_peak_time",
    "flexion_peak_time",
    "mid_time",
    "extension_rise_time",
)
VALUES = struct.Struct("<6f")
SERVICE = "0000ffe0-0000-1000-8000-00805f9b34fb"
CHARACTERISTIC = "0000ffe1-0000-1000-8000-00805f9b34fb"
WRITE_BYTES = 20
_START = b"\xa5\x5a\x02"
_HEADER_BYTES, _CRC_BYTES = 6, 2


class Type(IntEnum):
    PARAMETERS = 1
    STOP = 2
    PING = 3
    ACK = 0x80


class Status(IntEnum):
    APPLIED = 0
    NOT_FINITE = 1
    UNKNOWN = 2
    FAULT = 3


class Frame(NamedTuple):
    type: int
    sequence: int
    payload: bytes = b""

    def encode(self) -> bytes:
        data = _START + bytes([self.type, self.sequence, len(self.payload)]) + self.payload
        return data + binascii.crc_hqx(data[2:], 0xFFFF).to_bytes(_CRC_BYTES, "little")


class FrameSplitter:
    """A bad frame costs one byte, and the search starts again."""

    def __init__(self, longest_payload: int = VALUES.size) -> None:
        self._longest, self._rest = longest_payload, b""

    def feed(self, data: bytes) -> list[Frame]:
        data, frames, at = self._rest + data, [], 0
        while (start := data.find(_START, at)) >= 0 and start + _HEADER_BYTES <= len(data):
            body = start + _HEADER_BYTES
            kind, sequence, length = data[start + len(_START) : body]
            end = body + length + _CRC_BYTES
            if length <= self._longest and end > len(data):
                break
            frame = Frame(kind, sequence, data[body : body + length])
            if length <= self._longest and frame.encode() == data[start:end]:
                frames.append(frame)
                at = end
            else:
                at = start + 1
        self._rest = data[start if start >= 0 else max(at, len(data) - len(_START)) :]
        return frames
