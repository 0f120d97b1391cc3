"""One try at one condition: its ramp, its measurement, and its row in the record."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

from protocols.estimation.costs import Estimator
from protocols.file.ramp import Values
from protocols.record import Record
from protocols.record.events import Condition, Event, Status
from protocols.record.schedule import Step


class Attempt:
    def __init__(
        self, step: Step, record: Record, emit: Callable[[Event], None], now_s: float
    ) -> None:
        self.step, self._record, self._emit = step, record, emit
        self.ramp: deque[Values] = deque()
        self.rating: float | None = None
        self.row = Condition(
            index=len(record.conditions),
            kind=step.kind,
            label=step.label,
            phase=step.phase,
            slot=step.slot,
            day=record.visits[-1].day,
            generation=step.generation,
            parameters=step.values,
            planned_s=step.seconds,
            status=Status.APPLYING,
            start_s=now_s,
        )
        emit(self.row)

    @property
    def due_s(self) -> float:
        return self.row.start_s + self.row.planned_s

    @property
    def needs_rating(self) -> bool:
        rated = self._record.protocol.cost.signal == "rating"
        return rated and self.step.has_cost and self.rating is None

    def measure(self, now_s: float) -> None:
        self._set(replace(self.row, status=Status.MEASURING, start_s=now_s))

    def finish(self) -> None:
        """It ran its time, and the device held its parameters throughout."""
        row = replace(self.row, status=Status.DONE, end_s=self.due_s)
        if self.rating is not None:
            row = replace(row, status=Status.MEASURED, cost=self.rating, first_cost=self.rating)
        elif self.step.has_cost:
            row = Estimator.of(self._record.protocol).finish(self._record, row)
        self._set(row)

    def abandon(self, status: Status, reason: str, now_s: float) -> None:
        self._set(replace(self.row, status=status, end_s=now_s, reason=reason))

    def _set(self, row: Condition) -> None:
        self.row = row
        self._emit(row)
