"""What an operator can ask of a running session."""

from dataclasses import dataclass
from enum import StrEnum

from protocols.record.events import Answer


class Command(StrEnum):
    GO = "go"  # Start, resume, or confirm a prompt.
    STOP = "stop"
    PAUSE = "pause"
    PAUSE_AFTER = "pause after this condition"
    REDO = "redo"
    SKIP = "skip"
    REJECT = "reject"
    UNDO_REJECTION = "undo rejection"
    FINISH_OPTIMIZATION = "finish optimization"
    END = "end session"

    @property
    def stops_torque(self) -> bool:
        return self in (Command.STOP, Command.PAUSE, Command.REJECT, Command.END)


@dataclass(frozen=True)
class Note:
    text: str


@dataclass(frozen=True)
class Rating:
    value: float


@dataclass(frozen=True)
class Alarm:
    """A fault noticed outside the engine."""

    cause: str


Request = Command | Note | Rating | Answer | Alarm
