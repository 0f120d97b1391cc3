"""What stays in sight whichever tab is open: state, countdown, budget, links and parameters."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFrame, QProgressBar, QSizePolicy, QWidget

from app import wording
from app.gui.dashboard.findings import Findings
from app.gui.dashboard.frame import Frame
from app.gui.theme import px
from app.gui.widgets import Table, column, label, literal, restyle, row
from protocols.analysis.summary import clock_text
from protocols.file.protocol import Protocol
from protocols.record.comparisons import endings
from protocols.record.events import Health, Kind, State, Status
from protocols.record.schedule import budget_used

_STATES = {
    State.CONNECTING: ("CONNECTING", "idle"),
    State.READY: ("READY", "waiting"),
    State.CHOOSING: ("CHOOSING", "running"),
    State.SETTING: ("SET THE DEVICE", "waiting"),
    State.APPLYING: ("APPLYING", "running"),
    State.MEASURING: ("MEASURING", "running"),
    State.CONFIRMING: ("MEASURING", "running"),
    State.RATING: ("RATING", "waiting"),
    State.ASKING: ("A OR B?", "waiting"),
    State.PAUSED: ("PAUSED", "waiting"),
    State.FAULT: ("FAULT", "alarm"),
    State.CLOSING: ("CLOSING", "idle"),
    State.ENDED: ("ENDED", "idle"),
}
_UNMEASURED = {Kind.REST: "RESTING", Kind.WARM_UP: "WARMING UP", Kind.SETTLING: "SETTLING"}
_HEALTH = {Health.UP: ("OK", "running"), Health.LATE: ("LATE", "waiting")}
_LINKS = {"controller": "Controller", "metabolics": "Cart"}


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("banner")
        self.setFixedHeight(px(112))
        self.state, self.message = label(role="state"), label(role="message", wrap=True)
        self.countdown = label(role="countdown")
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.message.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        words = column(self.state, (self.message, 1))
        words.setSpacing(0)
        layout = row((words, 1), self.countdown)
        layout.setContentsMargins(16, 2, 20, 2)
        self.setLayout(layout)

    def draw(self, frame: Frame) -> None:
        record, current = frame.record, frame.record.under_way
        (word, tone), message = _STATES[record.state.state], wording.state_message(record)
        if record.was_stopped:
            word = "STOPPED"
        if current:
            hidden = frame.hides(current)
            if word == "MEASURING":
                word = _UNMEASURED.get(current.kind, word)
                word = f"FEELING {current.label}" if current.kind.is_compared else word
            asks = "" if hidden and tone == "running" else message
            name = f"Condition {current.index + 1}, {wording.condition_name(current, hidden)}."
            message = f"{name} {asks}"
            begun_s = frame.now_s - current.start_s if current.status is Status.MEASURING else 0
            self.countdown.setText(clock_text(current.planned_s - begun_s))
        self.countdown.setVisible(current is not None and record.state.state is not State.ASKING)
        self.state.setText(word)
        self.message.setText(message)
        self.message.setToolTip(literal(message))
        restyle(self, "tone", tone)


class StatusStrip(QWidget):
    def __init__(self, simulated: bool, protocol: Protocol) -> None:
        super().__init__()
        self.mark = label("SIMULATED", "pill")
        self.mark.setProperty("tone", "simulated")
        self.budget = QProgressBar()
        self.budget.setRange(0, 1000)
        self._names = _LINKS | {source.name: source.name for source in protocol.sources}
        if protocol.needs_no_source:
            del self._names["metabolics"]
        self.links = {link: label(role="pill") for link in self._names}
        self.caveat = label(role="bad", wrap=True)
        self.vitals, self.time_left = label(role="message"), label(role="message")
        self._shown: object = None
        layout = column(
            row(self.mark, (self.budget, 1), *self.links.values()),
            row(self.vitals, None, self.time_left),
            self.caveat,
        )
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.mark.setVisible(simulated)

    def draw(self, frame: Frame) -> None:
        record = frame.record
        for name, pill in self.links.items():
            link = record.links.get(name)
            word, tone = _HEALTH.get(link.health, ("DOWN", "alarm")) if link else ("…", "idle")
            if record.state.state is State.ENDED:
                word, tone = "closed", "idle"
            pill.setText(f"{self._names[name]} {word}")
            pill.setToolTip(literal(link.detail if link else ""))
            restyle(pill, "tone", tone)
        self.caveat.setText(" ".join(link.caveat for link in record.links.values()).strip())
        self.caveat.setVisible(bool(self.caveat.text()))
        if (key := (int(frame.now_s), record.state, frame.progress)) != self._shown:
            self._shown = key
            phase, visit = map(wording.minutes_text, (frame.left.phase_s, frame.left.visit_s))
            is_over = record.state.state is State.ENDED
            self.vitals.setText("" if is_over else wording.vitals_text(record, frame.now_s))
            self.time_left.setText("" if is_over else f"Left: phase {phase}, visit {visit}")

    def draw_progress(self, frame: Frame) -> None:
        self.budget.setValue(round(1000 * min(1.0, budget_used(frame.record))))
        self.budget.setFormat(f"Optimized for {wording.budget_text(frame.record)}")
        if phase := frame.record.protocol.preference:
            self.budget.setFormat(wording.search_text(frame.record))
            if not budget_used(frame.record):
                done = len(endings(frame.record, Kind.PREFERENCE))
                self.budget.setValue(1000 * done // phase.comparisons)


class ValuesPanel(QFrame):
    """The parameters now applied beside the recommendation, and what is known of the benefit."""

    def __init__(self, protocol: Protocol) -> None:
        super().__init__()
        self.setObjectName("card")
        self.setFixedWidth(px(372))
        count = len(protocol.parameters)
        size = 22 if count <= 5 else 17 if count <= 10 else 13
        self.torque = label(role="state", wrap=True)
        self.table = Table(["Parameter", "Now", "Best"], [0, *[round(3.2 * size) + 14] * 2])
        # Few parameters leave room for the unit on a line of its own; more, beside the name.
        self._names = [
            f"{p.name}{chr(10) if count <= 5 else ' '}({p.unit})" if p.unit else p.name
            for p in protocol.parameters
        ]
        self.table.setWordWrap(count <= 5)
        self.table.setObjectName("values")
        self.table.setStyleSheet(f"QTableView {{ font-size: {px(size)}px; }}")
        self.table.setFocusPolicy(Qt.FocusPolicy.TabFocus)
        self.table.setSelectionMode(Table.SelectionMode.NoSelection)
        self.table.verticalHeader().setMinimumSectionSize(10)
        self.table.verticalHeader().setDefaultSectionSize(
            px(size * (2.6 if count <= 5 else 1.6 if count <= 10 else 1.25))
        )
        self._findings = Findings()
        layout = column(self.torque, (self.table, 1), self._findings)
        layout.setSpacing(3)
        self.setLayout(layout)
        self._drawn: object = None

    def draw(self, frame: Frame) -> None:
        self._findings.draw(frame)
        record, torque = frame.record, frame.record.torque
        if (key := (torque, record.recommendation, frame.hides_torque)) == self._drawn:
            return
        self._drawn, applied = key, None if frame.hides_torque else torque.values
        word = (
            "Torque ON"
            if torque.values
            else "Torque off"
            if record.torque_is_off
            else "Zero torque not confirmed"
        )
        self.torque.setText("Blinded" if frame.hides_torque else word)
        self.table.fill_rows(
            [
                (
                    self._names[i],
                    wording.value_text(p, applied[i]) if applied else "–",
                    wording.value_text(p, record.recommendation[i]),
                )
                for i, p in enumerate(record.protocol.parameters)
            ]
        )
