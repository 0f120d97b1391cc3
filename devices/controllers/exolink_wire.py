"""ExoLink 1 framing: `SEQUENCE WORD name=value ...*CRC`."""

import math
import re
from binascii import crc_hqx
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

LAST_SEQUENCE = 65535
# The code that refuses a SET after a boot, a time-out or a fault, until HELLO or STOP.
RESTARTED = "restarted"
_LINE = re.compile(rb"([0-9]{1,5}) ([A-Z]+)((?: [!-)+-<>-~]+=[!-)+-~]*)*)\*([0-9A-F]{4})")
_LAST_REPLY = re.compile(rb".*[0-9](?= (?:OK|ERR|DATA)[ *])", re.DOTALL)


class Message(NamedTuple):
    sequence: int
    word: str
    fields: Mapping[str, str]

    def __str__(self) -> str:
        pairs = "".join([f" {name}={value}" for name, value in self.fields.items()])
        return f"{self.sequence} {self.word}{pairs}"


def encode(message: Message) -> bytes:
    body = str(message).encode("ascii")
    return b"%b*%04X\n" % (body, crc_hqx(body, 0xFFFF))


def decode(line: bytes) -> Message | None:
    """The message in a line without its ending, or None where the line does not check out."""
    match = _LINE.fullmatch(line)
    if match is None or int(match[4], 16) != crc_hqx(line[:-5], 0xFFFF):
        return None
    pairs = [pair.split("=", 1) for pair in match[3].decode("ascii").split()]
    fields = dict(pairs)
    if int(match[1]) > LAST_SEQUENCE or len(fields) != len(pairs):
        return None
    return Message(int(match[1]), match[2].decode("ascii"), fields)


def find_reply(line: bytes) -> tuple[bytes, Message | None]:
    """A line's noise, and the reply that ends it: a debug print may have lacked its newline."""
    if reply := decode(line):
        return b"", reply
    if word := _LAST_REPLY.match(line):
        # The print may end in digits too, so only the checksum tells where the number begins.
        for start in range(max(0, word.end() - 5), word.end()):
            if reply := decode(line[start:]):
                return line[:start], reply
    return line, None


def format_number(value: float) -> str:
    """The shortest exact text, without an exponent, which small firmware may not parse."""
    return format(Decimal(repr(float(value) + 0.0)), "f").removesuffix(".0")


def parse_number(text: str | None) -> float | None:
    try:
        value = float(text or "")
    except ValueError:
        return None
    return value if math.isfinite(value) else None


def same_as_float32(sent: float, stored: float) -> bool:
    """Allows for float32, printed to six significant digits or to six decimals."""
    return math.isclose(sent, stored, rel_tol=6e-6, abs_tol=min(6e-7, abs(sent) / 100))
