"""Teaches the preference search from the record's rows, which are all the state that it has."""

from protocols.file.ramp import Values
from protocols.record import Record
from protocols.record.comparisons import ended_by, ends_comparison
from protocols.record.events import Condition, Kind, PreferenceFound, Status


class PreferenceLearner:
    def __init__(self, record: Record) -> None:
        assert record.protocol.preference is not None
        self._record, self._planned = record, record.protocol.preference.comparisons
        self._search = record.protocol_of(record.visits[0]).create_preference()
        self._compared = self.lessons = 0

    def learn(self, row: Condition) -> bool:
        """Whether it learned anything. Once the search is over, nothing moves its result."""
        ends = row.kind is Kind.PREFERENCE and ends_comparison(row)
        if row.status is Status.REJECTED and row.parameters and (ends or self._is_open_at(row)):
            self._search.reject(row.parameters)
        elif not ends:
            return False
        elif (done := ended_by(self._record.conditions, row)).a and done.b and done.answer:
            self._search.observe(done.a, done.b, done.answer.value)
        else:
            self._search.skip()
        self._compared += ends
        self.lessons += 1
        return True

    @property
    def best(self) -> tuple[float, ...]:
        return self._record.protocol.sendable(self._search.best)

    def found(self, time_s: float) -> PreferenceFound:
        low, high = (tuple(end.tolist()) for end in self._search.interval)
        pair = self._pair()
        return PreferenceFound(time_s, self.lessons, self._compared, self.best, low, high, pair)

    def _is_open_at(self, row: Condition) -> bool:
        ended = self._record.preference_ended
        return not (ended and ended.time_s < row.start_s) and self._pair() is not None

    def _pair(self) -> tuple[Values, Values] | None:
        if self._compared >= self._planned:
            return None
        try:
            asked = self._search.ask()
        except ValueError:  # Everything else was rejected, which ends the search.
            return None
        return self._record.protocol.sendable(asked.a), self._record.protocol.sendable(asked.b)
