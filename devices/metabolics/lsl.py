"""Gas exchange, or any other signal, from a Lab Streaming Layer stream."""

import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from pydantic import Field

from devices.errors import InputError
from devices.files.cells import number
from devices.metabolics.background import BackgroundSource
from devices.metabolics.columns import StreamSettings
from devices.metabolics.lsl_library import load_pylsl
from devices.reports import Report, Up
from devices.settings import Context

_PULL_S = 0.02
_WAIT_S = 3.0
_CHUNK = 4096


class LslSettings(StreamSettings):
    link_advice = "Another LSL program, such as LabRecorder, should list the stream too."
    stream: str = Field(min_length=1)
    rectify: bool = False

    def create(self, context: Context) -> BackgroundSource:
        return BackgroundSource(partial(_listen, self, context.tap))


def _listen(
    settings: LslSettings, tap: Callable[[str, bytes], None] | None, closing: threading.Event
) -> Iterator[Report]:
    lsl = load_pylsl()
    # Recovery would hand over old samples as new, and hide the gap from the engine.
    inlet = lsl.StreamInlet(_find(lsl, settings.stream), max_buflen=30, recover=False)
    try:
        channels = _channels(inlet.info(_WAIT_S), settings)
        inlet.open_stream(_WAIT_S)
        yield Up(f'LSL stream "{settings.stream}"')
        while not closing.wait(_PULL_S):
            samples, stamps = inlet.pull_chunk(0.0, _CHUNK)
            if samples and tap:
                tap("<", repr(samples).encode())
            for sample, stamp in zip(samples, stamps, strict=True):
                values = {quantity: number(sample[index]) for quantity, index in channels.items()}
                if settings.rectify and "signal" in values:
                    values["signal"] = abs(values["signal"])
                # Ages count back from the newest sample, so the sender's clock need not be ours.
                if reading := settings.reading(values, max(0.0, stamps[-1] - stamp)):
                    yield reading
    except (RuntimeError, TimeoutError) as error:
        raise InputError(
            f'Lost the LSL stream "{settings.stream}". Check the program that sends it.'
        ) from error
    finally:
        inlet.close_stream()


def _find(lsl: Any, name: str) -> Any:
    streams = lsl.resolve_streams(1.0)
    matches = [stream for stream in streams if stream.name() == name]
    if len(matches) == 1:
        return matches[0]
    if matches:  # One of them may be another participant's.
        hosts = ", ".join(sorted(stream.hostname() for stream in matches))
        raise InputError(f'Several LSL streams are called "{name}" (on {hosts}). Rename one.')
    seen = ", ".join(sorted(f'"{stream.name()}"' for stream in streams)) or "none"
    raise InputError(
        f'No LSL stream is called "{name}" (seen: {seen}). Start the program that sends it, '
        "and check the firewall."
    )


def _channels(info: Any, settings: LslSettings) -> dict[str, int]:
    """Each quantity's index in a sample."""
    labels: list[str] = []
    channel = info.desc().child("channels").child("channel")
    while not channel.empty() and len(labels) < info.channel_count():
        labels.append(channel.child_value("label").strip())
        channel = channel.next_sibling("channel")
    indices = {}
    for quantity, column in settings.columns.items():
        if isinstance(column, int):
            found = [column - 1] if column <= info.channel_count() else []
        else:
            found = [i for i, label in enumerate(labels) if label.lower() == column.lower()]
        if len(found) != 1:
            raise InputError(
                f'The LSL stream "{settings.stream}" has {len(found) or "no"} channels '
                f'"{column}". Give {quantity} a number from 1 to {info.channel_count()}'
                + (f", or one of the labels {', '.join(labels)}." if labels else ".")
            )
        indices[quantity] = found[0]
    return indices
