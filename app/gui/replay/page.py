"""A past session in the live views. It is read once; no device is opened, and nothing written."""

import time
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from PySide6.QtCore import Qt, QTimer, Signal
from PySide6.QtWidgets import QFrame, QSlider, QWidget

from app.gui import dialogs
from app.gui.dashboard.dashboard import Dashboard
from app.gui.dashboard.frame import Frame
from app.gui.dashboard.outputs import output_buttons
from app.gui.dashboard.rehearsal import SpeedBox
from app.gui.replay.comparing import OverlayTab, ReestimateTab
from app.gui.widgets import button, column, label, row
from protocols.analysis.blinding import is_blinded
from protocols.analysis.summary import clock_text
from protocols.record import Record
from protocols.session.verify import first_disagreement
from protocols.storage.folder import is_locked
from protocols.storage.reading import inspect_session

_FRAME_MS = 50


class ReplayPage(QWidget):
    left = Signal()

    def __init__(self, path: Path, overlaid: Sequence[Path] = ()) -> None:
        super().__init__()
        found = inspect_session(path)
        self.record = record = found.record
        running = is_locked(found.path)
        self._blinded, self._spans = is_blinded(record), _spans(record)
        state = "still running" if running else "" if found.is_closed else "cut off"
        self.dashboard = Dashboard(record, _corner(path, record, state))
        self.reestimate, self.overlay = ReestimateTab(record), OverlayTab(path, record)
        if not self._blinded:
            self.dashboard.tabs.addTab(self.reestimate, "Re-estimate")
        self.dashboard.tabs.addTab(self.overlay, "Overlay")
        for other in overlaid:
            self.overlay.add(other)
            self.dashboard.tabs.setCurrentWidget(self.overlay)
        self.play, self.speed = button("Play", self._toggle, "primary", key="Alt+P"), SpeedBox(60.0)
        self.play.setMinimumWidth(90)
        self.slider, self._clock = QSlider(Qt.Orientation.Horizontal), label(role="heading")
        self.slider.setRange(0, int(sum(end - start for start, end in self._spans)) + 1)
        self.slider.setAccessibleName("Session time")
        self.slider.setSingleStep(5)
        self.slider.setPageStep(120)
        self.slider.valueChanged.connect(self._draw)
        tools = [*output_buttons(self, path), button("Verify", self._verify)]
        tools.append(button("Start page", self.left.emit))
        controls = row(self.play, self.speed, (self.slider, 1), self._clock, *tools)
        self.setLayout(column((self.dashboard, 1), controls))
        self._timer, self._played_at = QTimer(self), 0.0
        self._timer.timeout.connect(self._advance)
        self.slider.setValue(self.slider.maximum())

    def _draw(self, position_s: float) -> None:
        for start_s, end_s in self._spans:
            now_s = start_s + position_s
            position_s -= end_s - start_s
            if position_s < 0:
                break
        at_end = now_s >= self.record.time_s
        record = self.record if at_end else self.record.until(now_s)
        self.dashboard.draw(Frame(record, record.time_s, self._blinded))
        self._clock.setText(clock_text(record.time_s))

    def _toggle(self) -> None:
        if self._timer.isActive():
            self._timer.stop()
        else:
            if self.slider.value() == self.slider.maximum():
                self.slider.setValue(0)
            self._played_at = time.monotonic()
            self._timer.start(_FRAME_MS)
        self.play.setText("Pause" if self._timer.isActive() else "Play")

    def _advance(self) -> None:
        speed = self.speed.currentData()
        seconds = int((time.monotonic() - self._played_at) * speed)
        self._played_at += seconds / speed
        if not self.slider.isSliderDown():
            self.slider.setValue(min(self.slider.value() + seconds, self.slider.maximum()))
        if self.slider.value() == self.slider.maximum():
            self._toggle()

    def _verify(self) -> None:
        agreed = "Passed. Every cost follows from its breaths, and every candidate from the costs."
        dialogs.tell(self, first_disagreement(self.record) or agreed)


def _spans(record: Record) -> list[tuple[float, float]]:
    """Each visit's stretch of time, so that the scrubber passes over the nights between."""
    spans = []
    for visit, following in pairwise(record.visits):
        times = [entry.time_s for entry in record.entries if entry.time_s < following.time_s]
        times += record.breaths_between(visit.time_s, following.time_s)["time_s"][-1:].tolist()
        spans.append((visit.time_s, max(times)))
    return [*spans, (record.visits[-1].time_s, record.time_s)]


def _corner(path: Path, record: Record, state: str) -> QFrame:
    card = QFrame()
    card.setObjectName("card")
    facts = [record.protocol.participant.id, record.visits[0].started_utc[:10], state]
    layout = column(
        label("REPLAY", "state"), label(path.name), label(", ".join(filter(None, facts)))
    )
    layout.setSpacing(0)
    card.setLayout(layout)
    return card
