"""What the views draw: a record at one moment."""

from dataclasses import dataclass
from functools import cached_property

from protocols.analysis.blinding import in_validation, torque_tells
from protocols.analysis.duration import TimeLeft, time_left
from protocols.record import Record
from protocols.record.events import Condition


@dataclass(frozen=True)
class Frame:
    record: Record
    now_s: float
    blinded: bool = False
    running: bool = False

    @property
    def progress(self) -> tuple[object, ...]:
        """Changes whenever more than the breaths and the clock needs drawing again."""
        record = self.record
        last = record.conditions[-1].status if record.conditions else None
        counts = len(record.conditions), len(record.generations), len(record.visits)
        learned = record.checkpoint and record.checkpoint.learned
        return *counts, last, learned, self.blinded

    @cached_property
    def left(self) -> TimeLeft:
        return time_left(self.record, self.now_s)

    def hides(self, row: Condition) -> bool:
        return self.blinded and in_validation(self.record, row)

    @property
    def hides_torque(self) -> bool:
        return self.blinded and torque_tells(self.record)

    @property
    def shown_conditions(self) -> list[Condition]:
        return [row for row in self.record.conditions if not self.hides(row)]
