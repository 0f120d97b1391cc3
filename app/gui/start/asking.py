"""The forms that come before resuming a session and before calibrating."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QDialog, QFormLayout, QScrollArea, QWidget

from app.gui import dialogs
from app.gui.editor.fields import field
from app.gui.widgets import button, column, holding, label, row
from app.report.calibration import run_calibration
from app.wording import budget_text
from devices import InputError
from protocols.record import Record
from protocols.session.visits import Changes
from protocols.storage.recent import unused


class _Form(QDialog):
    """A mistake is shown in place, so that nothing typed is lost."""

    def __init__(self, parent: QWidget, title: str, about: str, act: Callable[[], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(620)
        self.values: dict[str, Any] = {}
        self.problem, self._form, self._act = label(role="bad", wrap=True), QFormLayout(), act
        main = button(title, self._try, "primary")
        main.setDefault(True)
        buttons = row(None, main, button("Close", self.close))
        self._layout = column(label(about, wrap=True), self._form, self.problem, buttons)
        self.setLayout(self._layout)

    def _ask(
        self, key: str, text: str, kind: Any, default: Any = None, as_port: bool = False
    ) -> None:
        def keep(value: Any) -> None:
            self.values[key] = value

        widget = field("port" if as_port else key, kind, default, None, keep)
        widget.setObjectName(key)
        self._form.addRow(text, widget)

    def _try(self) -> None:
        try:
            self.problem.clear()
            self._act()
        except InputError as error:
            self.problem.setText(str(error))


class ResumeDialog(_Form):
    def __init__(self, parent: QWidget, record: Record, resume: Callable[[Changes], None]) -> None:
        def act() -> None:
            resume(Changes(**self.values))
            self.close()

        protocol = record.protocol
        about = (
            f"{protocol.name}, {protocol.participant.id}: optimized for {budget_text(record)}. "
            "What you leave empty stays as it was. Torque starts only when you press Start."
        )
        super().__init__(parent, "Resume", about, act)
        minutes, generations = protocol.optimizer.budget
        self._ask("budget_min", "Budget, in all (min)", float, minutes)
        self._ask("budget_generations", "or generations", int, generations)
        self._ask("mass_kg", "Mass today (kg)", float, protocol.participant.mass_kg)
        self._ask("standing_w_kg", "Standing cost, if no phase measures it (W/kg)", float)
        self._ask("new_day", "Repeat the baselines (always, after six hours away)", bool, False)
        for key, text, link, name in (
            ("controller_port", "Controller's port", protocol.controller, "port"),
            ("cart_host", "Cart's host", protocol.metabolics, "host"),
            ("cart_port", "Cart's port", protocol.metabolics, "port"),
        ):
            if (value := getattr(link, name, None)) and not record.simulated:
                self._ask(key, text, str, value, as_port=name == "port" and isinstance(value, str))
        self.open()


class CalibrateDialog(_Form):
    def __init__(self, parent: QWidget, files: list[Path]) -> None:
        about = f"A noise curve and tau from {', '.join(file.name for file in files)}."
        super().__init__(parent, "Calibrate", about, self._calibrate)
        self._files = files
        if files[0].suffix.lower() != ".h5":
            self._ask("times", "Each condition's start, then the end", str, "0, 6:00, 12:00")
            self._ask("every_s", "or one length for all (s)", float)
        self._ask("tau_s", "Build the curve for this tau (s)", float, "the fitted one")
        self.outcome, self._picture = label(wrap=True), label()
        self.outcome.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        area = QScrollArea(widgetResizable=True)
        area.setWidget(holding(column(self._picture, self.outcome, None), 0))
        self._layout.insertWidget(2, area, 1)
        self.resize(860, 660)
        self.open()

    def _calibrate(self) -> None:
        numbers = [self.values.get(key) for key in ("every_s", "tau_s")]
        if any(isinstance(n, str) or (n is not None and not 1 <= n <= 3600) for n in numbers):
            raise InputError("Give the length and tau as seconds, from 1 to 3600.")
        name = unused(self._files[0].with_name("noise-curve.csv"))
        if out := dialogs.pick_new_file(self, "Save the noise curve", name):
            times = self.values.get("times") or ""
            self.outcome.setText(run_calibration(self._files, out, times, *numbers))
            picture = QPixmap(out.with_suffix(".png"))
            self._picture.setPixmap(
                picture.scaledToWidth(760, Qt.TransformationMode.SmoothTransformation)
            )
