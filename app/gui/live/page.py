"""A running session: its views, the operator's buttons, STOP and the alarm."""

import math
import time
from collections.abc import Callable
from queue import SimpleQueue

from PySide6.QtCore import QEvent, QObject, Qt, QTimer, Signal
from PySide6.QtGui import QKeyEvent, QShortcut
from PySide6.QtWidgets import QApplication, QLineEdit, QPushButton, QStackedWidget, QWidget

from app import wording
from app.gui.dashboard.dashboard import Dashboard
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.outputs import output_buttons
from app.gui.dashboard.rehearsal import RehearsalBar
from app.gui.dashboard.tabs import TelemetryTab
from app.gui.dialogs import Message, dismiss_messages, tell
from app.gui.live.answering import AnswerBar
from app.gui.live.offer import RedoOffer
from app.gui.theme import px
from app.gui.widgets import button, column, holding, label, row
from devices import InputError
from protocols.analysis.blinding import is_blinded
from protocols.engine.commands import Command, Note, Rating
from protocols.engine.machine import ACCEPTED
from protocols.engine.monitor import FALL
from protocols.file import typed
from protocols.record.comparisons import is_searching
from protocols.record.events import (
    Condition,
    Event,
    Health,
    LinkChanged,
    RejectionUndone,
    Remark,
    RemarkKind,
    Samples,
    State,
    StateChanged,
    Status,
)
from protocols.record.schedule import coming_step, is_optimizing, step_left_behind
from protocols.session.runner import Session

_FRAME_MS = 100
_ALARM_EVERY_S = 1.5
_NOTICE_S = 12
# A prompt keeps its room this long. Resizing the plots holds up Esc, so not just as torque starts.
_ROOM_S = 5
_WILL_PAUSE = "The session will pause when this condition ends."
# The second half of a double click must not answer the next prompt too.
_GUARDED = (Command.GO, Command.SKIP, Command.REJECT, Command.UNDO_REJECTION)
_DOUBLE_CLICK_S = 0.7
_SAME_PRESS_S = 0.05
_BUTTONS = {
    Command.PAUSE: ("Pause", "P", "Zero torque now. This condition is repeated on Resume."),
    Command.PAUSE_AFTER: ("Pause after this", "A", "Finish this condition, then zero torque."),
    Command.REDO: ("Redo", "R", "Start this condition again."),
    Command.SKIP: ("Skip", "K", "Leave this condition out."),
    Command.REJECT: ("Reject", "J", "Uncomfortable: zero torque now, and rank it worst."),
    Command.UNDO_REJECTION: ("Undo reject", "U", "Allow the setting that was rejected last."),
}
_GO = {State.READY: "Start", State.CONNECTING: "Start", State.SETTING: "It is set"}


class LivePage(QWidget):
    finished = Signal()
    drawn = Signal(object)
    left = Signal()
    replay_wanted = Signal()

    def __init__(self, session: Session, way_back: str = "Start page") -> None:
        super().__init__()
        self.session, self._way_back = session, way_back
        self._events: SimpleQueue[Event] = SimpleQueue()
        self.record = session.subscribe(self._events.put)
        self.stop = QPushButton("STOP  (Esc)")
        self.stop.setProperty("role", "stop")
        self.stop.pressed.connect(self._sender(Command.STOP))
        self.dashboard, self.telemetry = Dashboard(self.record, self.stop), TelemetryTab()
        self.notice = label(role="bad", wrap=True)
        self.prompt = label(role="message", wrap=True)
        # Where the participant may hold a clicker, its F5 must not start torque.
        self._has_clicker = self.record.protocol.preference is not None
        key = "Alt+G" if self._has_clicker else "F5"
        self.buttons = {Command.GO: button("Start", self._sender(Command.GO), "primary", key=key)}
        self.answers = AnswerBar(session.send)
        self.buttons[Command.GO].setMinimumWidth(px(110))
        for command, (text, letter, tip) in _BUTTONS.items():
            self.buttons[command] = button(
                text, self._sender(command), tip=tip, key=f"Alt+{letter}"
            )
        self.silence = button("Silence", self._silence, key="Alt+S")
        self.offer = RedoOffer(self._sender(Command.REDO))
        self.entry = QLineEdit()
        QShortcut("Alt+N", self, self.entry.setFocus)
        self.entry.returnPressed.connect(self._enter)
        self._controls = QStackedWidget()
        self._controls.addWidget(self._running_controls())
        self._controls.addWidget(self._ended_controls())
        self.setLayout(
            column(
                (self.dashboard, 1),
                self.offer,
                self.notice,
                self.prompt,
                self.answers,
                self._controls,
            )
        )
        # Space or Enter, meant for a note, must never press a button that starts torque.
        for each in self.stop, self.silence, *self.buttons.values():
            each.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.rehearsal = (
            RehearsalBar(session.dry_run, self.record.protocol) if session.dry_run else None
        )
        if self.rehearsal:
            self.dashboard.tabs.setCornerWidget(self.rehearsal)
        self._state, self._sounded_at, self._notice_until = self.record.state.state, 0.0, 0.0
        self._escape_at = self._room_until = 0.0
        self._guarded_until: dict[Command, float] = {}
        self._timer = QTimer(self)
        self._timer.timeout.connect(self.refresh)

    @property
    def is_running(self) -> bool:
        return self._timer.isActive()

    def start(self) -> None:
        self.refresh(watched=False)
        if application := QApplication.instance():
            application.installEventFilter(self)
            if self._has_clicker:
                application.installEventFilter(self.answers)
        self._rest_focus()
        self.session.start()
        self._timer.start(_FRAME_MS)

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        """Esc is STOP in every window and menu of the program, which then get it as usual."""
        if isinstance(event, QKeyEvent) and event.key() == Qt.Key.Key_Escape:
            # One press comes by several times, on its way to the widget that takes it.
            is_down = event.type() != QEvent.Type.KeyRelease
            if is_down and time.monotonic() - self._escape_at > _SAME_PRESS_S:
                self.session.send(Command.STOP)
            self._escape_at = time.monotonic() if is_down else 0.0
        return False

    def refresh(self, watched: bool = True) -> None:
        is_over = self.session.outcome is not None
        for _ in range(self._events.qsize()):
            self._take(self._events.get())
        record, state = self.record, self.record.state.state
        frame = Frame(record, self.session.now_s, is_blinded(record), running=not is_over)
        self.dashboard.draw(frame)
        self.drawn.emit(frame)
        for command, each in self.buttons.items():
            guarded = time.monotonic() < self._guarded_until.get(command, 0.0)
            each.setEnabled(state in ACCEPTED[command] and not guarded)
        self.offer.redo.setEnabled(state in ACCEPTED[Command.REDO])
        if state is State.FAULT:  # The condition is void already, and the alarm says what to do.
            self.offer.hide()
        current = record.under_way or (coming_step(record) if self._has_clicker else None)
        self.answers.follow(state, bool(current and current.kind.is_compared and not is_over))
        if not (is_optimizing(record) or is_searching(record)):
            self.buttons[Command.FINISH_OPTIMIZATION].setEnabled(False)
        if not _may_reject(frame):
            self.buttons[Command.REJECT].setEnabled(False)
        self.buttons[Command.GO].setText(_GO.get(state, "Resume"))
        undo = self.buttons[Command.UNDO_REJECTION]
        undo.setVisible(undo.isEnabled() and bool(record.rejections))
        lines = [*wording.briefing(record), wording.upcoming_text(record)]
        self._show_prompt("\n".join(filter(None, lines)))
        wanted = "the rating" if state is State.RATING else "a note"
        self.entry.setPlaceholderText(f"Type {wanted}, then Enter")
        self.notice.setVisible(time.monotonic() < self._notice_until)
        self._sound(state)
        if is_over:
            self._finish()
        elif watched:  # Last, so that a window that cannot draw counts as frozen.
            self.session.window_is_alive()

    def ask_to_end(self, then: Callable[[], object] | None = None) -> None:
        def end() -> None:
            if then:
                self.finished.connect(then)
            self.session.send(Command.END)

        question = (
            "End the session? Torque goes off and the file is saved. It can be resumed later."
        )
        Message(self, question, {"End session": end, "Cancel": None})

    def _running_controls(self) -> QWidget:
        self.buttons[Command.FINISH_OPTIMIZATION] = button(
            "Finish optimizing…", self._ask_to_finish, key="Alt+F"
        )
        self.buttons[Command.END] = button("End session…", self.ask_to_end, key="Alt+E")
        *first, finish, end = self.buttons.values()
        return holding(row(*first, self.silence, (self.entry, 1), finish, end), 0)

    def _ended_controls(self) -> QWidget:
        self.saved = label(role="quiet")
        self.saved.setMinimumWidth(1)
        buttons = output_buttons(self, self.session.path)
        buttons += [
            button("Replay", self.replay_wanted.emit),
            button(self._way_back, self.left.emit),
        ]
        return holding(row((self.saved, 1), *buttons), 0)

    def _rest_focus(self) -> None:
        """Keys go to the note, unless the participant has keys of their own."""
        (self if self._has_clicker else self.entry).setFocus()

    def _ask_to_finish(self) -> None:
        what = "the comparisons" if is_searching(self.record) else "optimizing"
        question = f"Finish {what} after this condition, and go on to the next phase?"
        finish = self._sender(Command.FINISH_OPTIMIZATION)
        Message(self, question, {"Finish optimizing": finish, "Cancel": None})

    def _sender(self, command: Command) -> Callable[[], None]:
        def send() -> None:
            self.session.send(command)
            if command in _GUARDED:
                self._guarded_until[command] = time.monotonic() + _DOUBLE_CLICK_S
                self.buttons[command].setEnabled(False)

        return send

    def _take(self, event: Event) -> None:
        self.record.add(event)
        if isinstance(event, Remark) and event.kind is RemarkKind.OPERATOR:
            self.offer.hide()
        if isinstance(event, Samples):
            if self.dashboard.tabs.indexOf(self.telemetry) < 0:
                self.dashboard.tabs.addTab(self.telemetry, "Telemetry")
            self.telemetry.add(event)
        elif isinstance(event, Remark) and event.kind is RemarkKind.FAULT:
            self._sounded_at = 0.0
            if self.record.state.state is State.FAULT:
                self._give_notice(f"Also: {event.text}")
        elif (
            isinstance(event, Remark) and event.kind.needs_attention and event.text.startswith(FALL)
        ):
            self.offer.make(event.text)
        elif isinstance(event, Remark) and event.kind.needs_attention:
            self._give_notice(event.text)
        elif event == Remark(event.time_s, RemarkKind.OPERATOR, Command.PAUSE_AFTER):
            self._give_notice(_WILL_PAUSE)
        elif isinstance(event, StateChanged) and event.state in (State.PAUSED, State.FAULT):
            if self.notice.text() == _WILL_PAUSE:
                self._notice_until = 0.0
        elif isinstance(event, RejectionUndone):
            self._give_notice(f"The setting of condition {event.condition + 1} is allowed again.")
        elif isinstance(event, Condition) and event.status in (Status.SKIPPED, Status.REJECTED):
            self._give_notice(f"Condition {event.index + 1} was {event.status}.")
        elif event == Remark(event.time_s, RemarkKind.OPERATOR, Command.GO) or (
            isinstance(event, LinkChanged)
            and self.record.state.state is State.FAULT
            and event.health is Health.UP
        ):
            self._notice_until = 0.0

    def _show_prompt(self, text: str) -> None:
        if text:
            self._room_until = time.monotonic() + _ROOM_S
        policy = self.prompt.sizePolicy()
        policy.setRetainSizeWhenHidden(time.monotonic() < self._room_until)
        self.prompt.setSizePolicy(policy)
        self.prompt.setVisible(bool(text))
        if text and text != self.prompt.text():
            self.prompt.setText(text)
            self.prompt.setMinimumHeight(0)
            self.prompt.setMinimumHeight(max(0, self.prompt.heightForWidth(self.dashboard.width())))

    def _give_notice(self, text: str) -> None:
        self.notice.setText(text)
        self._notice_until = time.monotonic() + _NOTICE_S

    def _enter(self) -> None:
        text = self.entry.text().strip()
        if self.record.state.state is State.RATING:
            try:
                self.session.send(Rating(typed.number(text)))
            except InputError as error:
                self._give_notice(f"Type the rating as a number: {error}")
                return
        elif text:
            self.session.send(Note(text))
        self.entry.clear()
        self._rest_focus()

    def _sound(self, state: State) -> None:
        now, was, self._state = time.monotonic(), self._state, state
        if state is State.FAULT and now - self._sounded_at >= _ALARM_EVERY_S:
            self._sounded_at = now
            QApplication.beep()
            QApplication.alert(self)
        elif state is not was and state in (State.READY, State.SETTING, State.RATING, State.ASKING):
            QApplication.beep()
            if state is State.RATING:
                self.entry.setFocus()
        self.silence.setVisible(state is State.FAULT and math.isfinite(self._sounded_at))

    def _silence(self) -> None:
        self._sounded_at = math.inf

    def _finish(self) -> None:
        self._timer.stop()
        if application := QApplication.instance():
            application.removeEventFilter(self)
            application.removeEventFilter(self.answers)
        self.stop.setEnabled(False)
        self._controls.setCurrentIndex(1)
        if self.rehearsal:
            self.rehearsal.setEnabled(False)
        outcome = self.session.outcome
        assert outcome is not None
        self.saved.setText("" if outcome.warning else f"Saved as {self.session.path.absolute()}")
        self.notice.setVisible(False)
        self.offer.hide()
        dismiss_messages(self)
        if problem := " ".join(filter(None, (outcome.fault, outcome.warning))):
            tell(self, f"{problem} {wording.torque_text(self.record)}")
        self.finished.emit()


def _may_reject(frame: Frame) -> bool:
    """Whether a setting is being felt, or was just cut short.

    Reject stops torque, so it is never withheld while there is any. Nor may it tell blinded
    conditions apart.
    """
    record = frame.record
    if record.torque.values is not None or frame.hides_torque:
        return True
    last = record.conditions[-1] if record.conditions else None
    if last is None or not (last.is_open or last.status is Status.INTERRUPTED):
        return False
    if frame.hides(last):
        return True
    return (last.parameters if last.is_open else step_left_behind(record)) is not None
