"""The engine's surroundings."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from devices import Controller, Source
from protocols.record.events import Event


@dataclass(frozen=True)
class Wiring:
    """`sources` are by the name of their link.

    With `confirmed`, the operator has agreed beforehand that torque may start, but never to
    resuming after a stop or a fault. Without `attended`, a fault ends the session.
    """

    controller: Controller
    sources: Mapping[str, Source]
    publish: Callable[[Event], None] = lambda event: None
    wake: Callable[[], None] = lambda: None
    sync: Callable[[], None] = lambda: None
    disk_problem: Callable[[], str | None] = lambda: None
    confirmed: bool = False
    attended: bool = True
