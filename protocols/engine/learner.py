"""Teaches the strategy from the record. A live run, a resume and a check all take this path."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict, dataclass

from optimizers import Strategy, Trial, restore
from optimizers.strategy import EDITION
from protocols.analysis.baselines import as_on_first_day
from protocols.engine.preference_learner import PreferenceLearner
from protocols.record import Record
from protocols.record.events import Checkpoint, Condition, Generation, Kind, PreferenceFound, Status
from protocols.record.schedule import is_given_up

_MOST_PASSED_OVER = 20


@dataclass(frozen=True)
class Proposal:
    """The strategy's next trial, and what it has to log."""

    trial: Trial
    events: list[Generation | Checkpoint | PreferenceFound]


class Learner:
    """Starts from the record's checkpoint, or with `afresh` from its protocol."""

    def __init__(self, record: Record, afresh: bool = False) -> None:
        self._record = record
        checkpoint = None if afresh else record.checkpoint
        first = record.visits[0]
        self.learned = checkpoint.learned if checkpoint else 0
        strategy = (
            restore(json.loads(checkpoint.state))
            if checkpoint
            else record.protocol_of(first).create_strategy(1 if first.format == 1 else EDITION)
        )
        assert isinstance(strategy, Strategy)
        self.strategy = strategy
        self.preference = PreferenceLearner(record) if record.protocol.preference else None
        if self.preference:
            for row in record.conditions[: self.learned]:
                self.preference.learn(row)

    def catch_up(self, count: int, time_s: float) -> Proposal:
        """Learn from the first `count` conditions. This may be slow."""
        events: list[Generation | Checkpoint | PreferenceFound] = []
        logged = self.strategy.generation

        def log_generations() -> None:
            nonlocal logged
            for index in range(logged, self.strategy.generation):
                events.append(self._generation(index, time_s))
            logged = self.strategy.generation

        while self.learned < count:
            self.learn_next()
            log_generations()
        trial = self.ask(time_s)
        log_generations()
        known = self._record.preference
        if self.preference and (known is None or known.lessons != self.preference.lessons):
            events.append(self.preference.found(time_s))
        events.append(Checkpoint(time_s, count, self._recommendation(), self._state()))
        return Proposal(trial, events)

    def ask(self, time_s: float) -> Trial:
        """The next trial. One that was rejected in another phase is ranked worst unwalked."""
        record, trial = self._record, self.strategy.ask()
        visit = record.visit_at(time_s)
        rejected = [
            row.parameters
            for row in record.conditions[: self.learned]
            if row.status is Status.REJECTED and row.kind is not Kind.OPTIMIZATION
            # The strategy stands still for as long as its optimum is being validated.
            if row.kind is not Kind.VALIDATION or row.end_s < visit.time_s
        ]

        def is_barred(trial: Trial) -> bool:
            return any(record.is_same(trial.x.tolist(), setting) for setting in rejected)

        if visit.format > 1 and is_barred(trial):
            for _ in range(self._passes_needed(is_barred)):
                self.strategy.reject(trial)
                trial = self.strategy.ask()
        return trial

    def _passes_needed(self, is_barred: Callable[[Trial], bool]) -> int:
        """Tried on a copy, so that asking twice gives one trial even where none is allowed."""
        copy = restore(json.loads(self._state()))
        assert isinstance(copy, Strategy)
        for count in range(1, _MOST_PASSED_OVER + 1):
            copy.reject(copy.ask())
            if not is_barred(copy.ask()):
                return count
        return 0

    def learn_next(self) -> None:
        rows, strategy = self._record.conditions, self.strategy
        row = rows[self.learned]
        # Live, the next trial is drawn before each condition; keep to that order.
        trial = self.ask(row.start_s)
        for revision in row.revises:
            earlier = rows[revision.condition]
            # Later phases must not move the optimum that they are validating.
            if earlier.kind is Kind.OPTIMIZATION and earlier.phase == row.phase:
                strategy.revise(earlier.slot, self._told(earlier, revision.cost), revision.cost_sd)
        if row.kind is Kind.OPTIMIZATION:
            if row.status is Status.MEASURED:
                sd = None if math.isnan(row.first_cost_sd) else row.first_cost_sd
                strategy.tell(trial, self._told(row, row.first_cost), sd)
            elif row.status is Status.REJECTED:
                strategy.reject(trial)
            elif row.status is Status.SKIPPED or is_given_up(rows, row):
                strategy.skip(trial)
        if self.preference and self.preference.learn(row):
            self._start_at_preferred(self.preference)
        self.learned += 1

    def _start_at_preferred(self, preference: PreferenceLearner) -> None:
        """The preference is found before anything is optimized, so nothing learned is lost."""
        protocol = self._record.protocol
        if protocol.optimizes and protocol.preference and protocol.preference.starts_optimization:
            self.strategy = protocol.starting_at(preference.best).create_strategy()

    def _told(self, row: Condition, cost: float) -> float:
        return self._record.protocol.cost.sign * as_on_first_day(self._record, row, cost)

    def _recommendation(self) -> tuple[float, ...]:
        return self._record.protocol.sendable(self.strategy.best)

    def _state(self) -> str:
        return json.dumps(self.strategy.state(), separators=(",", ":"))

    def _generation(self, index: int, time_s: float) -> Generation:
        insight = self.strategy.insight()
        view = {
            "estimates": {label: float(value) for label, value in insight.estimates.items()},
            "benefit": insight.benefit and [float(value) for value in insight.benefit],
            "curves": [asdict(curve) for curve in insight.curves],
        }
        return Generation(
            time_s,
            index,
            self._recommendation(),
            tuple(insight.mean.tolist()),
            math.nan if insight.sigma is None else float(insight.sigma),
            None if insight.covariance is None else insight.covariance.tolist(),
            self._state(),
            view,
        )
