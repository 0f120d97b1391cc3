"""`exoloop check` in the window."""

import threading
from collections.abc import Callable
from pathlib import Path
from queue import SimpleQueue

from PySide6.QtCore import Qt, QTimer
from PySide6.QtWidgets import QApplication, QDialog, QScrollArea, QWidget

from app.gui import dialogs
from app.gui.theme import px
from app.gui.widgets import button, column, holding, label, restyle, row
from protocols.checkup.rig import Check, run_checks
from protocols.file.protocol import Protocol


class CheckDialog(QDialog):
    """Modal, and it frees the ports as it closes, so that no session can start on top of it."""

    def __init__(
        self,
        parent: QWidget,
        protocol: Protocol,
        folder: Path,
        record_in: Callable[[Path], None] | None = None,
    ) -> None:
        """`record_in` is given only where the session may still go to another folder."""
        super().__init__(parent)
        self.setWindowTitle("Check the rig")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.resize(px(860), px(600))
        self._protocol, self._folder, self._record_in = protocol, folder, record_in
        self.status, self._list = label(role="heading"), QScrollArea(widgetResizable=True)
        self._again = button("Check again", self._begin)
        self._close = button("Close", self.close)
        self._elsewhere = button("Another output folder…", self._pick_folder)
        tools = row(button("Test the alarm sound", QApplication.beep), self._elsewhere, None)
        tools.addLayout(row(self._again, self._close))
        self.setLayout(column(self.status, (self._list, 1), tools))
        self._elsewhere.setVisible(record_in is not None)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._collect)
        self._begin()
        self.open()

    def done(self, result: int) -> None:
        self._cancelled.set()
        self._thread.join(5)
        super().done(result)

    def _begin(self) -> None:
        self.checks: list[Check] = []
        self._rows = column()
        self._list.setWidget(holding(column(self._rows, None)))
        self._found: SimpleQueue[Check] = SimpleQueue()
        self._cancelled = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()
        self._timer.start()
        self._collect()

    def _run(self) -> None:
        try:
            for check in run_checks(self._protocol, self._folder, self._cancelled.is_set):
                self._found.put(check)
        except Exception as error:
            self._found.put(Check("Check", False, str(error)))

    def _collect(self) -> None:
        is_over = not self._thread.is_alive()
        while not self._found.empty():
            self.checks.append(check := self._found.get())
            verdict = label(*(("✓ OK", "good") if check.ok else ("✕ FAIL", "bad")))
            verdict.setFixedWidth(70)
            verdict.setAlignment(Qt.AlignmentFlag.AlignTop)
            text = f"{check.name}: {check.detail}" + (
                f"\nTry: {check.advice}" if check.advice else ""
            )
            self._rows.addLayout(row(verdict, (label(text, wrap=True), 1)))
        failures = sum(not check.ok for check in self.checks)
        outcome = f"{failures} failed." if failures else "Every check passed."
        self.status.setText(outcome if is_over else "Checking. No torque is applied.")
        for each in self._again, self._elsewhere:
            each.setEnabled(is_over)
        next_step = self._again if failures else self._close
        for each in self._again, self._close:
            restyle(each, "role", "primary" if is_over and each is next_step else "")
        if is_over:
            self._timer.stop()

    def _pick_folder(self) -> None:
        folder = dialogs.pick_folder(self, "The folder for sessions", self._folder)
        if folder and self._record_in:
            self._folder = folder
            self._record_in(folder)
            self._begin()
