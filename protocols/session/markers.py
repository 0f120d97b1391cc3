"""Marks each condition's start and end on Lab Streaming Layer."""

import json

from devices.metabolics.lsl_markers import MarkerOutlet
from protocols.file.protocol import Protocol
from protocols.record.events import Condition, Event, State, StateChanged, Status


class Markers:
    def __init__(self, protocol: Protocol) -> None:
        self._outlet, self._names = MarkerOutlet(protocol.markers.lsl or ""), protocol.names

    def announce(self, event: Event) -> None:
        if isinstance(event, Condition) and event.status is not Status.APPLYING:
            marker = {
                "event": "start" if event.is_open else "end",
                "condition": event.index,
                "kind": event.kind,
                "status": event.status,
                "time_s": event.time_s,
                "parameters": dict(zip(self._names, event.parameters or (), strict=False)),
            }
            self._outlet.push(json.dumps(marker))
        elif isinstance(event, StateChanged) and event.state is State.ENDED:
            self._outlet.close()
