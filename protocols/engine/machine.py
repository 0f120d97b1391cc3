"""The engine's transition table, the commands that each state takes, and its stream of events."""

from collections.abc import Callable

from protocols.engine.commands import Command
from protocols.record import Record
from protocols.record.events import Event, Remark, RemarkKind, State, StateChanged

_LEAVING = {State.PAUSED, State.FAULT, State.CLOSING}
TRANSITIONS: dict[State, set[State]] = {
    State.CONNECTING: {State.CHOOSING, *_LEAVING},
    State.READY: {State.CHOOSING, *_LEAVING},
    State.CHOOSING: {State.READY, State.SETTING, State.APPLYING, *_LEAVING},
    State.SETTING: {State.APPLYING, State.CHOOSING, *_LEAVING},
    State.APPLYING: {State.MEASURING, State.CHOOSING, *_LEAVING},
    State.MEASURING: {State.CONFIRMING, State.CHOOSING, *_LEAVING},
    State.CONFIRMING: {State.RATING, State.ASKING, State.CHOOSING, *_LEAVING},
    State.ASKING: {State.CONFIRMING, State.CHOOSING, *_LEAVING},
    State.RATING: {State.CONFIRMING, State.CHOOSING, *_LEAVING},
    State.PAUSED: {State.CHOOSING, *_LEAVING},
    State.FAULT: {State.CHOOSING, State.CLOSING},
    State.CLOSING: {State.ENDED},
    State.ENDED: set(),
}

IN_CONDITION = {
    State.SETTING,
    State.APPLYING,
    State.MEASURING,
    State.CONFIRMING,
    State.RATING,
    State.ASKING,
}
RUNNING = IN_CONDITION | {State.CHOOSING}
HELD = {State.READY, State.PAUSED, State.FAULT}
OPEN = RUNNING | HELD | {State.CONNECTING}

ACCEPTED: dict[Command, set[State]] = {
    Command.GO: HELD | {State.SETTING},
    Command.STOP: OPEN | {State.CLOSING},
    Command.PAUSE: RUNNING,
    Command.PAUSE_AFTER: RUNNING,
    Command.REDO: IN_CONDITION,
    Command.SKIP: IN_CONDITION | HELD,
    Command.REJECT: RUNNING | {State.PAUSED, State.FAULT},
    Command.UNDO_REJECTION: HELD,
    Command.FINISH_OPTIMIZATION: RUNNING | HELD,
    Command.END: OPEN,
}


class FaultError(Exception):
    """Raised anywhere in a step, it stops torque and voids the condition under way."""


class StateMachine:
    """Owns the state and the time. Every event goes through `emit`, into the record and out."""

    def __init__(self, record: Record, publish: Callable[[Event], None], now_s: float) -> None:
        self.record, self._publish, self.now_s = record, publish, now_s
        self.has_moved = False

    @property
    def state(self) -> State:
        return self.record.state.state

    @property
    def time_in_state_s(self) -> float:
        return self.now_s - self.record.state.time_s

    def tick(self, now_s: float) -> None:
        self.now_s, self.has_moved = now_s, False

    def move(self) -> None:
        """Something happened in this step, so that more may be due at once."""
        self.has_moved = True

    def emit(self, event: Event) -> None:
        self.record.add(event)
        self._publish(event)

    def remark(self, kind: RemarkKind, text: str) -> None:
        self.emit(Remark(self.now_s, kind, text))

    def enter(self, state: State, message: str = "") -> None:
        if state not in TRANSITIONS[self.state]:
            raise RuntimeError(f"No transition from {self.state} to {state}")
        self.move()
        self.emit(StateChanged(self.now_s, state, message))
