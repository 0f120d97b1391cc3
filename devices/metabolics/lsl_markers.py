"""Announces conditions on Lab Streaming Layer, to align motion capture and EMG with them."""

import socket

from devices.errors import InputError
from devices.metabolics.lsl_library import load_pylsl


class MarkerOutlet:
    """A stream of type "Markers": one text channel, stamped by LSL's clock when pushed."""

    def __init__(self, name: str) -> None:
        lsl = load_pylsl()
        # With the same source id, a recorder picks the stream up again after a resume.
        source = f"exoloop-{socket.gethostname()}-{name}"
        try:
            info = lsl.StreamInfo(name, "Markers", 1, lsl.IRREGULAR_RATE, "string", source)
            self._outlet = lsl.StreamOutlet(info)
        except RuntimeError as error:
            raise InputError(f'Cannot open the LSL stream "{name}" ({error}).') from error

    def push(self, text: str) -> None:
        if self._outlet is not None:
            self._outlet.push_sample([text])

    def close(self) -> None:
        self._outlet = None  # pylsl closes an outlet when it is deleted.
