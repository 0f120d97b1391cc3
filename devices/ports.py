"""The serial ports of this computer."""

from serial.tools.list_ports import comports


def list_ports() -> list[tuple[str, str]]:
    """Each port's name and description, with COM2 before COM10."""
    ports = sorted(comports())
    return [(port.device, "" if port.description == "n/a" else port.description) for port in ports]
