"""The session's time, which the engine is given from outside."""

import math
import threading
import time
import typing

from protocols.engine.engine import SUSPENDED_S, Engine

_POLL_S = 0.005


class Clock(typing.Protocol):
    def next(self, engine: Engine, wake: threading.Event) -> float:
        """Wait until the engine should step again, or until woken, and give the time."""

    def now(self) -> float: ...


class RealClock:
    """Steady time, plus any time asleep, which the monotonic clock omits on Linux and macOS."""

    def __init__(self, start_s: float) -> None:
        self._steady_s, self._wall_s = time.perf_counter(), time.time()
        self._offset_s = start_s - self._steady_s

    def next(self, engine: Engine, wake: threading.Event) -> float:
        wake.wait(_POLL_S)
        return self.now()

    def now(self) -> float:
        steady_s, wall_s = time.perf_counter(), time.time()
        asleep_s = (wall_s - self._wall_s) - (steady_s - self._steady_s)
        self._offset_s += asleep_s if SUSPENDED_S < asleep_s < math.inf else 0.0
        self._steady_s, self._wall_s = steady_s, wall_s
        return steady_s + self._offset_s
