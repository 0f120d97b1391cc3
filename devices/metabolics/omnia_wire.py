"""COSMED OMNIA's XML messages, as other labs' clients use them. Not tried on a real cart."""

import math
import re
from xml.etree.ElementTree import ParseError
from xml.sax.saxutils import escape

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from devices.files.cells import number
from devices.reports import Reading

MAX_MESSAGE_BYTES = 65536
ENABLE = (
    b"<OmniaXB><System><EnableRealTimeInformation><Enabled>1</Enabled>"
    b"</EnableRealTimeInformation></System></OmniaXB>"
)
# A breath's element is only thought to lie under OmniaXB, so it may be a root itself.
_ROOT = re.compile(rb"<(/?)(OmniaXB|SetRealTimeInfo)(?:\s[^<>]{0,1000}?)?(/?)>")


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
        """Whole messages. One that was cut short is dropped, and does not spoil the next."""
        stream, messages = self._partial + data, []
        root, start, done = None, 0, 0
        for tag in _ROOT.finditer(stream):
            closes, name, empty = tag.groups()
            if closes and name == root:
                messages.append(stream[start : tag.end()])
                root, done = None, tag.end()
            elif not closes and (name == b"OmniaXB" or root != b"OmniaXB"):
                # A DTD stays with its message, which is then refused.
                dtd = stream.find(b"<!DOCTYPE", max(start, done), tag.start())
                root, start = name, tag.start() if dtd < 0 else dtd
                if empty:
                    root, done = None, tag.end()
        self._partial = stream[done:]
        if len(self._partial) > MAX_MESSAGE_BYTES:
            self._partial = b""
            raise MessageError(f"a message is longer than {MAX_MESSAGE_BYTES} bytes")
        return messages


def fields(message: str) -> dict[str, str]:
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
        vo2=_value(found.get("vo2")),
        vco2=_value(found.get("vco2")),
        heart_rate_bpm=_value(found.get("hr")) or None,
        ventilation_l_min=_value(found.get("ve")),
        signal=_value(found.get(signal_field.lower())),
    )
    return None if breath.vo2 is None and breath.signal is None else breath


def _value(text: str | None) -> float | None:
    value = number(text)
    return None if math.isnan(value) else value
