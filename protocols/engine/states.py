"""The engine's transition table, and which commands each state takes."""

from protocols.engine.commands import Command
from protocols.record.events import State

_LEAVING = {State.PAUSED, State.FAULT, State.CLOSING}
TRANSITIONS: dict[State, set[State]] = {
    State.CONNECTING: {State.CHOOSING, *_LEAVING},
    State.READY: {State.CHOOSING, *_LEAVING},
    State.CHOOSING: {State.READY, State.SETTING, State.APPLYING, *_LEAVING},
    State.SETTING: {State.APPLYING, State.CHOOSING, *_LEAVING},
    State.APPLYING: {State.MEASURING, State.CHOOSING, *_LEAVING},
    State.MEASURING: {State.CONFIRMING, State.CHOOSING, *_LEAVING},
    State.CONFIRMING: {State.RATING, State.CHOOSING, *_LEAVING},
    State.RATING: {State.CONFIRMING, State.CHOOSING, *_LEAVING},
    State.PAUSED: {State.CHOOSING, *_LEAVING},
    State.FAULT: {State.CHOOSING, State.CLOSING},
    State.CLOSING: {State.ENDED},
    State.ENDED: set(),
}

IN_CONDITION = {State.SETTING, State.APPLYING, State.MEASURING, State.CONFIRMING, State.RATING}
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
    Command.FINISH_OPTIMIZATION: RUNNING | HELD,
    Command.END: OPEN,
}
