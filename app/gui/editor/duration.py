"""The editor's expected duration: rough at once, and then as a dry run finds it."""

from PySide6.QtCore import QTimer
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import QLabel

from protocols.analysis.duration import expected_minutes
from protocols.file.protocol import Protocol
from protocols.session.timing import TimingRun

_PAUSE_MS = 700


class DurationLabel(QLabel):
    """Out of sight it runs nothing, so a session has the processor to itself."""

    def __init__(self) -> None:
        super().__init__(wordWrap=True)
        self.setProperty("role", "heading")
        self.setToolTip("Fitting the device, prompts and open-ended rests come on top.")
        self._untimed: Protocol | None = None
        self._run: TimingRun | None = None
        self._timer = QTimer(self, interval=_PAUSE_MS)
        self._timer.timeout.connect(self._advance)

    def show_for(self, protocol: Protocol | None) -> None:
        self.halt(wait=False)
        self._untimed = protocol
        if protocol is None:
            self.setText("To mend first:")
        else:
            self._say("Roughly", expected_minutes(protocol))
            self._timer.start()

    def halt(self, wait: bool = True) -> None:
        self._timer.stop()
        run, self._run = self._run, None
        if run:
            run.cancel(wait)

    def showEvent(self, _: QShowEvent) -> None:
        self._timer.start()

    def hideEvent(self, _: QHideEvent) -> None:
        self.halt()

    def _advance(self) -> None:
        if self._untimed is None or not self.isVisible():
            self._timer.stop()
        elif self._run is None:
            self._run = TimingRun(self._untimed)
        elif self._run.is_over:
            if self._run.minutes:
                self._say("About", self._run.minutes)
            self._untimed = self._run = None

    def _say(self, word: str, minutes: tuple[float, float]) -> None:
        self.setText(f"{word} {minutes[1]:.0f} min, {minutes[0]:.0f} of them walking")
