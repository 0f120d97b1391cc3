"""The serial ports of this computer."""

import ctypes
import sys
from pathlib import Path

from serial.tools.list_ports import comports


def list_ports() -> list[tuple[str, str]]:
    """Each port's name and description, with COM2 before COM10."""
    ports = sorted(comports())
    return [(port.device, "" if port.description == "n/a" else port.description) for port in ports]


def port_exists(port: str) -> bool:
    """Without opening it. A virtual port can be missing from the list, and work all the same."""
    if sys.platform == "win32":
        name, target = port.removeprefix("\\\\.\\"), ctypes.create_unicode_buffer(1024)
        return bool(ctypes.windll.kernel32.QueryDosDeviceW(name, target, len(target)))
    return Path(port).exists()
