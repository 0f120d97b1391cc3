"""Runs a source that has to wait, for a disk or the network, outside the engine's loop."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeAlias

from devices.errors import InputError
from devices.metabolics.rate import RateLimit
from devices.reports import Down, Reading, Report

_RETRY_S = 1.0

# Yields reports until the event is set. After an error it is started again.
Producer: TypeAlias = Callable[[threading.Event], Iterator[Report]]


class BackgroundSource:
    def __init__(self, produce: Producer) -> None:
        self._produce = produce
        self._queue: deque[tuple[Report, float]] = deque()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._limit = RateLimit()
        self._latest_s = -math.inf

    def poll(self, now_s: float) -> Sequence[Report]:
        if self._thread.ident is None:
            self._thread.start()
        queued = [self._queue.popleft() for _ in range(len(self._queue))]
        polled_s = time.monotonic()
        reports = []
        for report, queued_s in queued:
            if isinstance(report, Reading):
                # Batches come with varying delay, which must not put breaths out of order.
                self._latest_s = max(self._latest_s, queued_s - report.age_s)
                report = replace(report, age_s=polled_s - self._latest_s)
            reports.append(report)
        return self._limit(reports, now_s)

    def close(self) -> None:
        self._closing.set()
        if self._thread.is_alive():
            self._thread.join(_RETRY_S)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                for report in self._produce(self._closing):
                    self._queue.append((report, time.monotonic()))
            except Exception as error:  # The operator must hear of it, whatever it is.
                cause = (
                    str(error) if isinstance(error, InputError) else f"The source failed: {error!r}"
                )
                self._queue.append((Down(cause), time.monotonic()))
            self._closing.wait(_RETRY_S)
