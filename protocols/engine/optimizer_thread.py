"""Runs the strategy beside the engine's loop, which must keep the heartbeat going."""

import threading
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace

from optimizers import Trial
from protocols.engine.learner import Learner, Proposal
from protocols.record import Record
from protocols.record.events import Event, PreferenceFound


class OptimizerThread:
    """`trial` is None until the strategy has learned from every condition in the record.

    `sync` blocks until the log is on disk. It runs before each new trial is handed over, so no
    condition begins while the one before it could still be lost.
    """

    def __init__(
        self,
        record: Record,
        emit: Callable[[Event], None],
        sync: Callable[[], None],
        wake: Callable[[], None],
    ) -> None:
        self._record, self._emit, self._sync, self._wake = record, emit, sync, wake
        self._learner: Learner | None = None
        self._work: Future[tuple[Learner, Proposal]] | None = None
        self._learned = -1
        self._trial: Trial | None = None

    @property
    def busy(self) -> bool:
        return self._work is not None

    @property
    def trial(self) -> Trial | None:
        return self._trial if self._learned == self._closed_rows() else None

    def start(self, now_s: float) -> None:
        """Start learning, unless it is under way or there is nothing new."""
        if self._work is None and self.trial is None:
            self._work, self._trial, self._learned = Future(), None, self._closed_rows()
            # The thread owns the learner. If it fails, the next starts from the checkpoint.
            learner, self._learner = self._learner, None
            arguments = (self._work, learner, self._learned, now_s)
            threading.Thread(target=self._run, args=arguments, daemon=True).start()

    def collect(self, now_s: float) -> bool:
        """Take in finished work, raising whatever the strategy raised."""
        if self._work is None or not self._work.done():
            return False
        work, self._work = self._work, None
        self._learner, proposal = work.result()
        for event in proposal.events:
            # Entries are logged in order of time, and others have come while it was thinking.
            self._emit(
                replace(event, time_s=now_s) if isinstance(event, PreferenceFound) else event
            )
        self._trial = proposal.trial
        return True

    def abandon(self) -> None:
        self._work = None

    def _closed_rows(self) -> int:
        return len(self._record.conditions) - bool(self._record.under_way)

    def _run(
        self,
        work: Future[tuple[Learner, Proposal]],
        learner: Learner | None,
        count: int,
        now_s: float,
    ) -> None:
        try:
            learner = learner or Learner(self._record)
            proposal = learner.catch_up(count, now_s)
            self._sync()
        except Exception as error:
            work.set_exception(error)
        else:
            work.set_result((learner, proposal))
        self._wake()
