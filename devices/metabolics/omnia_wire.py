"""COSMED OMNIA's XML messages, as other labs' clients use them. Not tried on a real cart."""

import re
from xml.etree.ElementTree import ParseError
from xml.sax.saxutils import escape

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from devices.reports import Reading

MAX_MESSAGE_BYTES = 65536
ENABLE = (
    b"<OmniaXB><System><EnableRealTimeInformation><Enabled>1</Enabled>"
    b"</EnableRealTimeInformation></System></OmniaXB>"
)
_END = re.compile(rb"</OmniaXB\s*>")
_START = re.compile(rb"<\?xml|<!DOCTYPE|<OmniaXB")


class MessageError(ValueError):
    """Bytes that are no acceptable message."""


def login(username: str, password: str) -> bytes:
    return (
        f"<OmniaXB><System><Login><Username>{escape(username)}</Username>"
        f"<Password>{escape(password)}</Password></Login></System></OmniaXB>"
    ).encode()


class MessageSplitter:
    """There is no length prefix or terminator, so cut after each closing root tag."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        *whole, rest = _END.split(self._partial + data)
        if len(rest) > MAX_MESSAGE_BYTES:
            self._partial = b""
            raise MessageError(f"a message is longer than {MAX_MESSAGE_BYTES} bytes")
        self._partial = rest
        starts = [(_START.search(part), part) for part in whole]
        return [part[start.start() :] + b"</OmniaXB>" for start, part in starts if start]


def fields(message: bytes | str) -> dict[str, str]:
    """Each element's text by its lower-case name, at any depth; the first of a name counts."""
    if len(message) > MAX_MESSAGE_BYTES:
        raise MessageError(f"a message is longer than {MAX_MESSAGE_BYTES} bytes")
    try:
        root = fromstring(message, forbid_dtd=True)
    except DefusedXmlException as error:
        raise MessageError("XML with a DTD or entities is refused") from error
    except ParseError as error:
        raise MessageError(f"broken XML ({error})") from error
    except (ValueError, LookupError):  # Their text quotes the message, which may echo a password.
        raise MessageError("XML in an unknown encoding") from None
    found: dict[str, str] = {}
    for element in root.iter():
        found.setdefault(element.tag.rpartition("}")[2].lower(), (element.text or "").strip())
    return found


def reading(found: dict[str, str], signal_field: str) -> Reading | None:
    """The breath in a message's fields, if it holds one."""
    breath = Reading(
        vo2=number(found.get("vo2")),
        vco2=number(found.get("vco2")),
        heart_rate_bpm=number(found.get("hr")) or None,
        signal=number(found.get(signal_field.lower())),
    )
    return None if breath.vo2 is None and breath.signal is None else breath


def number(text: str | None) -> float | None:
    """A field's value, with either decimal mark."""
    try:
        value = float((text or "").replace(",", "."))
    except ValueError:
        return None
    return value if abs(value) < 1e15 else None
