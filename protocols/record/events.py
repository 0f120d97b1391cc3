"""The immutable events that leave the engine. Times are seconds from the session's start."""

import math
import re
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, TypeAlias

FORMAT_VERSION = 2
_UNPRINTABLE = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_UNSTORABLE = re.compile(r"[\x00\ud800-\udfff]")


class State(StrEnum):
    CONNECTING = "connecting"
    READY = "ready"
    CHOOSING = "choosing"
    SETTING = "setting"
    APPLYING = "applying"
    MEASURING = "measuring"
    CONFIRMING = "confirming"
    RATING = "rating"
    ASKING = "asking"
    PAUSED = "paused"
    FAULT = "fault"
    CLOSING = "closing"
    ENDED = "ended"


class Status(StrEnum):
    APPLYING = "applying"
    MEASURING = "measuring"
    MEASURED = "measured"
    DONE = "done"  # It ran its time, and is of a kind that has no cost.
    INTERRUPTED = "interrupted"
    FAILED = "failed"
    SKIPPED = "skipped"
    REJECTED = "rejected"


class Kind(StrEnum):
    """What a condition is for. All but settling are kinds of phase too."""

    STANDING = "standing"
    NO_DEVICE = "no-device"
    ZERO_TORQUE = "zero-torque"
    WARM_UP = "warm-up"
    OPTIMIZATION = "optimization"
    VALIDATION = "validation"
    REST = "rest"
    SETTLING = "settling"
    PREFERENCE = "preference"
    PREFERENCE_VALIDATION = "preference-validation"

    @property
    def is_compared(self) -> bool:
        """Whether it is one side of a comparison, and has the label "A" or "B"."""
        return self in (Kind.PREFERENCE, Kind.PREFERENCE_VALIDATION)

    @property
    def is_walking(self) -> bool:
        return self not in (Kind.STANDING, Kind.REST)

    @property
    def has_cost(self) -> bool:
        return self not in (Kind.WARM_UP, Kind.REST, Kind.SETTLING) and not self.is_compared


class Answer(StrEnum):
    """What the participant says to "A or B?"."""

    A = "a"
    B = "b"
    SAME = "same"
    AGAIN_A = "again a"
    AGAIN_B = "again b"

    @property
    def is_final(self) -> bool:
        return self not in (Answer.AGAIN_A, Answer.AGAIN_B)


class RemarkKind(StrEnum):
    COMMAND = "command"
    REPLY = "reply"
    IGNORED = "ignored"
    OPERATOR = "operator"
    NOTE = "note"
    REFUSAL = "refusal"
    WARNING = "warning"
    FAULT = "fault"

    @property
    def is_traffic(self) -> bool:
        return self in (RemarkKind.COMMAND, RemarkKind.REPLY, RemarkKind.IGNORED)

    @property
    def needs_attention(self) -> bool:
        return self in (RemarkKind.REFUSAL, RemarkKind.WARNING, RemarkKind.FAULT)


class Health(StrEnum):
    UP = "up"
    LATE = "late"
    DOWN = "down"


@dataclass(frozen=True, slots=True)
class Visit:
    """The session was started or resumed. `folder` leads from the file to the protocol's folder.

    `format` is that of the release which ran it. What the strategy was told during a visit follows
    that release's rules, so that its sessions still verify.
    """

    time_s: float
    session_id: str
    started_utc: str
    day: int
    simulated: bool
    software: str
    protocol: str
    noise: dict[str, Any]
    folder: str = "."
    format: int = 1


@dataclass(frozen=True, slots=True)
class StateChanged:
    time_s: float
    state: State
    message: str = ""


@dataclass(frozen=True, slots=True)
class LinkChanged:
    """`link` is "controller", "metabolics", or the name of another source."""

    time_s: float
    link: str
    health: Health
    detail: str
    caveat: str = ""


@dataclass(frozen=True, slots=True)
class TorqueChanged:
    """What the device has; None is zero torque. Unconfirmed, it is only what was commanded."""

    time_s: float
    values: tuple[float, ...] | None
    confirmed: bool


@dataclass(frozen=True, slots=True)
class Remark:
    time_s: float
    kind: RemarkKind
    text: str


@dataclass(frozen=True, slots=True)
class OptimizationEnded:
    """The operator ended it early. That holds for as long as the budget stays this one."""

    time_s: float
    budget: tuple[float | None, int | None]


@dataclass(frozen=True, slots=True)
class Upcoming:
    """What the operator's word would apply. None is zero torque, unless it is `blinded`."""

    time_s: float
    values: tuple[float, ...] | None
    blinded: bool = False


@dataclass(frozen=True, slots=True)
class RejectionUndone:
    """The operator allows this rejected condition's setting again."""

    time_s: float
    condition: int


@dataclass(frozen=True, slots=True)
class ComfortRated:
    """From 0, the worst, to the protocol's best."""

    time_s: float
    condition: int
    comfort: float


@dataclass(frozen=True, slots=True)
class PreferenceFound:
    """The search's estimate with its 90% interval, and its next `pair` if it has one.

    `lessons` counts what it has learned from: `compared` comparisons, and any other rejections.
    """

    time_s: float
    lessons: int
    compared: int
    best: tuple[float, ...]
    low: tuple[float, ...]
    high: tuple[float, ...]
    pair: tuple[tuple[float, ...], tuple[float, ...]] | None


@dataclass(frozen=True, slots=True)
class PreferenceEnded:
    """The operator ended the search early."""

    time_s: float


@dataclass(frozen=True, slots=True)
class Breath:
    """`value` is the cost's signal, in the cost's units. What the source lacks is NaN."""

    time_s: float
    vo2: float
    vco2: float
    power_w: float
    heart_rate_bpm: float
    value: float
    condition: int
    used: bool


@dataclass(frozen=True, slots=True)
class Revision:
    condition: int
    cost: float
    cost_sd: float


@dataclass(frozen=True, slots=True)
class Condition:
    """One attempt, sent anew at each change of status. `slot` is its place in its phase.

    `first_cost` is the estimate at its end; `cost` takes in later revisions. `revises` holds the
    new costs that its breaths gave to earlier conditions. `answer` is an `Answer`, if a question
    followed it.
    """

    index: int
    kind: Kind
    label: str
    phase: int
    slot: int
    day: int
    generation: int
    parameters: tuple[float, ...] | None
    planned_s: float
    status: Status
    start_s: float
    end_s: float = math.nan
    cost: float = math.nan
    cost_sd: float = math.nan
    first_cost: float = math.nan
    first_cost_sd: float = math.nan
    initial: float = math.nan
    reason: str = ""
    revises: tuple[Revision, ...] = ()
    answer: str = ""

    @property
    def is_open(self) -> bool:
        return self.status in (Status.APPLYING, Status.MEASURING)

    @property
    def time_s(self) -> float:
        return self.start_s if self.is_open else self.end_s


@dataclass(frozen=True, slots=True)
class Generation:
    """A finished generation. `view` holds the strategy's estimates, benefit and curves."""

    time_s: float
    index: int
    recommendation: tuple[float, ...]
    mean: tuple[float, ...]
    sigma: float
    covariance: list[list[float]] | None
    state: str
    view: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class Checkpoint:
    """The strategy's JSON state after the first `learned` conditions, with its next trial."""

    time_s: float
    learned: int
    recommendation: tuple[float, ...]
    state: str


@dataclass(frozen=True, slots=True)
class Samples:
    """A batch of telemetry, or of another source. A channel is NaN where a line lacked it."""

    times_s: list[float]
    channels: dict[str, list[float]]

    @property
    def time_s(self) -> float:
        return self.times_s[-1]


Entry: TypeAlias = (
    Visit
    | StateChanged
    | LinkChanged
    | TorqueChanged
    | Remark
    | OptimizationEnded
    | Upcoming
    | RejectionUndone
    | ComfortRated
    | PreferenceFound
    | PreferenceEnded
)
Event: TypeAlias = Entry | Breath | Condition | Generation | Checkpoint | Samples


def printable(text: str) -> str:
    """Without the control characters that a terminal would obey, or that XML forbids."""
    return _UNPRINTABLE.sub(" ", text)


def storable(text: str) -> str:
    """Text that UTF-8 and HDF5 can hold: no NUL, and no half of a surrogate pair."""
    return _UNSTORABLE.sub("\ufffd", text)
