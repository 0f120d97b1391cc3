"""What a driver tells the engine when polled."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TypeAlias


@dataclass(frozen=True, slots=True)
class Up:
    """The link works."""

    detail: str


@dataclass(frozen=True, slots=True)
class Late:
    """A reply is overdue, and the driver is trying again. `Up` or `Down` follows."""


@dataclass(frozen=True, slots=True)
class Down:
    """The link does not work, and the driver keeps trying. `cause` says what to check."""

    cause: str


@dataclass(frozen=True, slots=True)
class Fault:
    """The link works, but the device did something that voids the condition."""

    cause: str


@dataclass(frozen=True, slots=True)
class Applied:
    """The latest `apply` is done. `confirmed` is as for `Stopped`."""

    confirmed: bool | None = None


@dataclass(frozen=True, slots=True)
class Held:
    """The answer to `confirm`: the device has held those values ever since."""


@dataclass(frozen=True, slots=True)
class Stopped:
    """The latest `stop` is done. Unless `confirmed` it was only sent, and torque may still be on.

    Left unsaid, it counts as confirmed only on a link with read-back.
    """

    confirmed: bool | None = None


@dataclass(frozen=True, slots=True)
class Traffic:
    """A line for the session's log. `kind` is "command", "reply" or "ignored"."""

    kind: str
    text: str


@dataclass(frozen=True, slots=True)
class Telemetry:
    channels: Mapping[str, float]


@dataclass(frozen=True, slots=True)
class Reading:
    """One breath, or one sample of another signal. Gas is in mL/min.

    `age_s` is how long before this poll it happened, where the source delivers in batches.
    """

    vo2: float | None = None
    vco2: float | None = None
    power_w: float | None = None
    heart_rate_bpm: float | None = None
    signal: float | None = None
    age_s: float = 0.0
    ventilation_l_min: float | None = None


Report: TypeAlias = (
    Up | Late | Down | Fault | Applied | Held | Stopped | Traffic | Telemetry | Reading
)
