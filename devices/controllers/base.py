"""What the engine needs of a controller."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from devices.reports import Applied, Report, Stopped
from devices.settings import Context, LinkSettings


@dataclass(frozen=True)
class Traits:
    """What a link can promise. With `manual`, the operator sets the device and confirms.

    `offered` holds the parameters that the device has named, on a link where it does. The driver
    answers a command within `answer_s`, and a session that closes waits `stop_s` for its last stop.
    With `one_at_a_time`, it changes the parameters singly, in the order that `apply` gets them.
    """

    read_back: bool
    watchdog: bool
    manual: bool = False
    offered: tuple[str, ...] | None = None
    answer_s: float = 5.0
    stop_s: float = 1.5
    one_at_a_time: bool = False

    def confirms(self, report: Applied | Stopped) -> bool:
        return self.read_back if report.confirmed is None else report.confirmed

    @property
    def caveat(self) -> str:
        """What the operator must know of this link; empty where it promises everything."""
        lacks = []
        if not self.read_back:
            lacks.append("No read-back: ExoLoop cannot see what the device applied.")
        if not self.watchdog:
            lacks.append("No watchdog: torque stays on if this computer or the link fails.")
        return " ".join(lacks)


class Controller(Protocol):
    """No method may block or raise for a link's trouble: results come back through `poll`.

    `now_s` is the session's clock. A driver reconnects by itself, and never repeats an earlier
    command when it does.
    """

    traits: Traits

    def poll(self, now_s: float) -> Sequence[Report]:
        """Called many times a second. Report `Up` once the link works."""

    def apply(self, values: Mapping[str, float], now_s: float) -> None:
        """Send all parameters; report `Applied`, or `Fault`."""

    def confirm(self, now_s: float) -> None:
        """Report `Held` if the values still hold, as far as this link can tell."""

    def stop(self, now_s: float) -> None:
        """Command zero torque at once, ahead of anything pending; report `Stopped`."""

    def close(self) -> None: ...


class ControllerSettings(LinkSettings):
    """The `[controller]` table. A driver subclasses it with its own keys."""

    # `Traits.manual`, for those who must know without making the driver.
    set_by_hand: ClassVar[bool] = False

    @abstractmethod
    def create(self, context: Context) -> Controller:
        """The driver, which opens nothing before its first `poll`."""

    def problems(self, parameters: Mapping[str, tuple[float, float]]) -> list[str]:
        """Why these parameters, given with their bounds, cannot be sent over this link."""
        return []
