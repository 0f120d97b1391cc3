"""Calibration in three steps: the data, the fit, and putting the result into a protocol."""

from functools import partial
from pathlib import Path

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QPixmap
from PySide6.QtWidgets import QDialog, QFormLayout, QLineEdit, QScrollArea, QWidget

from app.gui import dialogs
from app.gui.theme import px
from app.gui.widgets import button, column, holding, label, row, typed_seconds
from app.report.calibration import are_sessions, save_calibration
from devices import InputError
from protocols.analysis.calibration import ENOUGH_BOUTS
from protocols.analysis.carry_over import with_calibration
from protocols.storage.recent import unused

_NEEDS = (
    "A noise curve tells the optimizer how long to measure with your cart. It needs walking in "
    f"several conditions: at least 3, and best {ENOUGH_BOUTS} or more of 5 to 6 minutes each. "
    "Choose past ExoLoop sessions, or one breath-by-breath export from the cart."
)


class CalibrateDialog(QDialog):
    """`protocol_wanted` gives a protocol's file, or None for a new one, and an edit to its text."""

    protocol_wanted = Signal(object, object)

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Calibrate")
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self._files: list[Path] = []
        self._result: tuple[Path, float] | None = None
        self._chosen, self._form = label("Nothing is chosen yet.", "quiet", True), QFormLayout()
        self._times = self._ask("times", "Each condition's start, then the end", "0; 6:00; 12:00")
        self._every = self._ask("every_s", "or one length for all (s)", "360")
        self._tau = self._ask("tau_s", "Tau, if you know it (s)", "")
        self._fit = button("Calibrate and save…", self._calibrate, "primary")
        self.outcome, self._picture = label(wrap=True), label()
        self.outcome.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.problem, area = label(role="bad", wrap=True), QScrollArea(widgetResizable=True)
        area.setWidget(holding(column(self.problem, self.outcome, self._picture, None), 0))
        self._uses = [
            button("Put it into a protocol…", self._pick_protocol, "primary"),
            button("Into a new protocol", partial(self._use, None)),
        ]
        self.setLayout(
            column(
                label("1. Choose the data", "heading"),
                label(_NEEDS, wrap=True),
                row(button("Choose files…", self._pick), (self._chosen, 1)),
                self._form,
                row(label("2. Fit the curve and tau", "heading"), None, self._fit),
                (area, 1),
                row(
                    label("3. Use them", "heading"), None, *self._uses, button("Close", self.close)
                ),
            )
        )
        self.resize(px(860), px(650))
        self._show_step()
        self.open()

    def _ask(self, name: str, text: str, example: str) -> QLineEdit:
        edit = QLineEdit(
            placeholderText=f"such as {example}" if example else "leave empty to fit it"
        )
        edit.setObjectName(name)
        self._form.addRow(text, edit)
        return edit

    def _show_step(self) -> None:
        for edit in self._times, self._every:
            self._form.setRowVisible(edit, not are_sessions(self._files))
        self._form.setRowVisible(self._tau, bool(self._files))
        self._fit.setEnabled(bool(self._files))
        self.problem.setVisible(bool(self.problem.text()))
        for each in self._uses:
            each.setEnabled(self._result is not None)

    def _pick(self) -> None:
        if files := dialogs.pick_files(self, "Past sessions, or one cart export", "All files (*)"):
            self._files = files
            self._chosen.setText(", ".join(file.name for file in files))
            self._forget_result()
            self._show_step()

    def _forget_result(self) -> None:
        self._result = None
        for shown in self.problem, self.outcome, self._picture:
            shown.clear()

    def _calibrate(self) -> None:
        self._forget_result()
        try:
            self._save()
        except InputError as error:
            self.problem.setText(f"✕ {error}")
        self._show_step()

    def _save(self) -> None:
        times, is_export = self._times.text().strip(), not are_sessions(self._files)
        every_s = typed_seconds("The length", self._every, 1) if is_export else None
        tau_s = typed_seconds("Tau", self._tau, 1)
        if is_export and bool(times) == bool(every_s):
            raise InputError(
                "An export does not say when its conditions changed. Give their times on the "
                "export's clock, or else one length for all."
            )
        name = unused(self._files[0].with_name("noise-curve.csv"))
        if out := dialogs.pick_new_file(self, "Save the noise curve", name):
            result, lines = save_calibration(self._files, out, times, every_s, tau_s)
            self._result = out, result.curve_tau_s
            gets = (
                f"Wrote {out}. A protocol gets this curve, and a tau of {result.curve_tau_s:g} s."
            )
            self.outcome.setText("\n".join([*lines, gets]))
            picture, smooth = (
                QPixmap(out.with_suffix(".png")),
                Qt.TransformationMode.SmoothTransformation,
            )
            picture = picture.scaledToWidth(px(700 * self.devicePixelRatio()), smooth)
            picture.setDevicePixelRatio(self.devicePixelRatio())
            self._picture.setPixmap(picture)

    def _pick_protocol(self) -> None:
        if path := dialogs.pick_file(self, "The protocol to calibrate", dialogs.PROTOCOLS):
            self._use(path)

    def _use(self, protocol: Path | None) -> None:
        assert self._result is not None
        curve, tau_s = self._result
        self.close()
        self.protocol_wanted.emit(protocol, partial(with_calibration, curve=curve, tau_s=tau_s))
