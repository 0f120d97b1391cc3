"""Tells a leaking mask from the odd bad breath."""

from collections import deque

from protocols.estimation.screening import Screening


class LeakWatch:
    """A leak is `needed` implausible breaths, with at most half as many plausible among them."""

    def __init__(self, screening: Screening, needed: int) -> None:
        self._screening, self._needed = screening, needed
        self._verdicts: deque[bool] = deque(maxlen=needed * 3 // 2)
        self._level_before: list[float] = []
        self._is_retry = False

    def note(self, plausible: bool) -> None:
        self._verdicts.append(plausible)
        if self._verdicts.count(True) > self._needed:
            self._is_retry = False

    def alarm(self) -> str | None:
        if self._verdicts.count(False) < self._needed:
            return None
        cause = f"{self._needed} implausible breaths, close together. Check the mask for a leak."
        if self._is_retry:
            return f"{cause} Resume only if it is sound: this level will then count as real."
        self._level_before = self._level_before or self._screening.recent
        return cause

    def restart(self) -> None:
        """After a break any level is believed; but after a first alarm, only the one before it.

        Otherwise an unmended leak would become the level that breaths are compared with.
        """
        self._screening.forget(self._level_before)
        self._is_retry, self._level_before = bool(self._level_before), []
        self._verdicts.clear()
