"""Attends a session in the terminal: shows its progress, and takes typed commands."""

import contextlib
import sys
import threading
from queue import SimpleQueue

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn

from app import wording
from app.cli.analysis import describe
from app.cli.output import unblocked
from app.interrupts import ending_on_signals, exit_status
from protocols.analysis.blinding import is_hidden
from protocols.analysis.stopping import advice
from protocols.analysis.summary import clock_text
from protocols.engine.commands import Alarm, Command, Note, Rating, Request
from protocols.record import Record
from protocols.record.events import (
    Answer,
    Condition,
    Event,
    Generation,
    Remark,
    RemarkKind,
    State,
    StateChanged,
    Status,
)
from protocols.record.schedule import budget_used
from protocols.session.runner import Session

_WORDS = {
    "go": Command.GO,
    "y": Command.GO,
    "yes": Command.GO,
    "resume": Command.GO,
    "pause": Command.PAUSE,
    "after": Command.PAUSE_AFTER,
    "redo": Command.REDO,
    "skip": Command.SKIP,
    "reject": Command.REJECT,
    "unreject": Command.UNDO_REJECTION,
    "finish": Command.FINISH_OPTIMIZATION,
    "end": Command.END,
}
_HELP = (
    "Enter alone is STOP. Or type, then Enter: go, pause, after (pause after this condition), "
    "redo, skip, reject, unreject, note TEXT, finish (the optimization), end."
)
_WAITING = (State.READY, State.SETTING, State.PAUSED, State.FAULT, State.RATING, State.ASKING)
_HOW = {State.RATING: "", State.ASKING: " Type a, b, same, again a or again b."}


def is_attended() -> bool:
    """Whether there is a terminal to ask in. On Windows, NUL claims to be one, hence stdout too."""
    return bool(
        sys.stdin and sys.stdin.isatty() and (sys.platform != "win32" or sys.stdout.isatty())
    )


def attend(session: Session) -> int:
    """Run the session to its end, and return the exit status."""

    def lose_terminal() -> None:
        session.send(Alarm("The terminal's output was closed."))
        session.send(Command.END)

    with unblocked(lose_terminal):
        return _attend(session)


def _attend(session: Session) -> int:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    events: SimpleQueue[Event] = SimpleQueue()
    view = _View(console, session.subscribe(events.put), is_attended())
    with ending_on_signals(lambda: session.send(Command.END)) as signalled:
        session.start()
        try:
            if is_attended():
                threading.Thread(target=_listen, args=[session], daemon=True).start()
            with view.progress:
                while session.wait(0.1) is None or not events.empty():
                    view.update([events.get() for _ in range(events.qsize())], session.now_s)
        finally:
            session.send(Command.END)
            outcome = session.wait()
    assert outcome is not None
    console.print(wording.printable(f"\n{describe(session.record)}"))
    errors = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    for problem in filter(None, (outcome.fault, outcome.warning)):
        errors.print(wording.printable(problem))
    if not outcome.warning:
        console.print(f"Saved as {session.path}")
    if outcome.fault or not outcome.complete:
        errors.print(
            f"{wording.torque_text(session.record)} To go on: exoloop resume {session.path}"
        )
    elif not session.record.torque_is_off:
        errors.print(wording.torque_text(session.record))
    return exit_status(outcome, signalled.is_set())


def request_for(line: str, state: State, is_comparing: bool = False) -> Request:
    """Whatever is not understood is a STOP: whoever types in a hurry means that."""
    word, _, rest = line.strip().partition(" ")
    if word.lower() == "note" and rest:
        return Note(rest)
    if is_comparing and (said := " ".join(line.lower().split())) in list(Answer):
        return Answer(said)
    if state is State.RATING and (rating := wording.rating_in(word)) is not None:
        return Rating(rating)
    return _WORDS.get(line.strip().lower(), Command.STOP)


def _listen(session: Session) -> None:
    # Unbuffered, because Python aborts at exit if a thread still holds stdin's buffer.
    with contextlib.suppress(OSError, ValueError):
        for line in open(sys.stdin.fileno(), "rb", buffering=0, closefd=False):  # noqa: SIM115
            state, row = session.record.state.state, session.record.under_way
            is_comparing = row is not None and row.kind.is_compared
            session.send(request_for(line.decode(errors="replace"), state, is_comparing))
    session.send(Command.END)


class _View:
    def __init__(self, console: Console, record: Record, attended: bool) -> None:
        self._console, self._record, self._attended = console, record, attended
        self.progress = Progress(
            BarColumn(20),
            TextColumn("{task.description}", markup=False),
            console=console,
            auto_refresh=False,
            transient=True,
            disable=not console.is_terminal,
        )
        self._task, self._shown = self.progress.add_task("", total=1), ""
        self._announced: tuple[StateChanged, str] | None = None
        self._pending: tuple[StateChanged, str] | None = None
        protocol, mark = record.protocol, "SIMULATED: " if record.simulated else ""
        method = "comparisons" if protocol.needs_no_source else protocol.optimizer.strategy
        self._say(f"{mark}{protocol.name}, {protocol.participant.id}, {method}")
        if attended:
            self._say(_HELP)
        for line in wording.briefing(record):
            self._say(line, "bold")
        for entry in record.entries:
            if isinstance(entry, Remark) and entry.time_s >= record.visits[-1].time_s:
                self._show(entry)

    def update(self, events: list[Event], now_s: float) -> None:
        record = self._record
        for event in events:
            record.add(event)
            self._show(event)
        state = record.state
        # A tenth of a second on, the device has had the time to confirm a stop.
        prompt = state, f"{wording.state_message(record)} {wording.upcoming_text(record)}".strip()
        if prompt == self._pending != self._announced:
            self._announced = prompt
            self._prompt(*prompt)
        self._pending = prompt
        row = record.under_way
        so_far = wording.search_text if record.protocol.preference else wording.budget_text
        left = f" {clock_text(row.start_s + row.planned_s - now_s)}" if row else ""
        text = f"{so_far(record)} | {state.state}{left}"
        if text != self._shown:
            self._shown = text
            done = min(1.0, budget_used(record))
            self.progress.update(self._task, completed=done, description=text, refresh=True)

    def _prompt(self, state: StateChanged, text: str) -> None:
        if state.state in _WAITING and self._attended:
            how = _HOW.get(state.state, ' Type "go" to go on, or "end".')
            self._say(text + how, "bold")
        elif state.state is State.CONNECTING:
            self._say(state.message)

    def _show(self, event: Event) -> None:
        if isinstance(event, Remark) and event.kind.needs_attention:
            self._say(f"{event.kind.upper()}: {event.text}", "bold red")
            if event.kind is RemarkKind.FAULT:
                self._console.bell()
        elif isinstance(event, Generation) and (advised := advice(self._record)):
            self._say(str(advised))
        elif isinstance(event, Condition) and event.status is Status.MEASURING:
            if event.kind.is_compared and self._attended:
                self._say(f"Tell the participant: this is {event.label}.")
        elif isinstance(event, Condition) and not event.is_open:
            protocol, hidden = self._record.protocol, is_hidden(self._record, event)
            cost = wording.cost_text(event.cost, event.cost_sd)
            result = (
                f"{cost} {protocol.cost.units}"
                if cost and not hidden
                else wording.status_text(event)
            )
            setting = "" if hidden else wording.setting_text(protocol, event.parameters)
            self._say(
                f"{event.index + 1:3} {wording.condition_name(event, hidden):25}"
                f"{clock_text(event.end_s - event.start_s):>6}  {result:17} "
                f"{setting if len(setting) <= 80 else setting[:77] + '...'}"
            )

    def _say(self, text: str, style: str | None = None) -> None:
        self._console.print(wording.printable(text), style=style)
