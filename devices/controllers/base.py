"""What the engine needs of a controller."""

from abc import abstractmethod
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

from devices.errors import suggest
from devices.reports import Applied, Report, Stopped
from devices.settings import Context, LinkSettings

MAY_ASSIST = "The device may still be assisting: use its emergency stop."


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


@dataclass(frozen=True)
class Rule:
    """A sum of parameters, each times its factor, may be `most`. Beyond that, `harm` is done."""

    terms: Mapping[str, float]
    most: float
    harm: str

    def excess(self, values: Mapping[str, float]) -> float:
        return sum(factor * values[name] for name, factor in self.terms.items()) - self.most

    def given(self, fixed: Mapping[str, float]) -> "Rule":
        """What is left of it for the other parameters."""
        known = sum(factor * fixed.get(name, 0.0) for name, factor in self.terms.items())
        terms = {name: factor for name, factor in self.terms.items() if name not in fixed}
        return Rule(terms, self.most - known, self.harm)

    def __str__(self) -> str:
        """As a protocol's constraint."""
        terms = [
            ("- " if factor < 0 else "+ ") + f"{abs(factor):g} * " * (abs(factor) != 1) + name
            for name, factor in self.terms.items()
        ]
        return f"{' '.join(terms).removeprefix('+ ')} <= {self.most:.10g}"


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

    def rules(self) -> Sequence[Rule]:
        """What the protocol's bounds and constraints must ensure. Asked only without `problems`."""
        return ()


def misnamed(device: str, takes: Collection[str], given: Collection[str]) -> list[str]:
    """The `problems` of a device whose parameters have fixed names."""
    problems = [
        f'{device} has no parameter "{name}". {suggest(name, takes)}'
        for name in given
        if name not in takes
    ]
    if missing := [name for name in takes if name not in given]:
        problems.append(f"{device} needs a [[parameter]] for {', '.join(missing)}.")
    return problems
