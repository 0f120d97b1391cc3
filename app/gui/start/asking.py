"""A form that asks for a few facts, as before resuming a session."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QWidget

from app.gui.editor.check_dialog import CheckDialog
from app.gui.editor.fields import field
from app.gui.editor.mistakes import place_of
from app.gui.theme import px
from app.gui.widgets import button, column, label, row
from app.wording import budget_text, search_text
from devices import InputError
from protocols.file.protocol import Protocol
from protocols.record import Record
from protocols.session.visits import Changes, next_visit

# Each field of a link: its label, and its table and key in the protocol.
_LINKS = {
    "controller_port": ("Controller's port", "controller", "port"),
    "cart_host": ("Cart's host", "metabolics", "host"),
    "cart_port": ("Cart's port", "metabolics", "port"),
}


class Form(QDialog):
    """It closes once `act` has succeeded. A mistake is shown in place, so nothing typed is lost."""

    def __init__(self, parent: QWidget, title: str, about: str, act: Callable[[], None]) -> None:
        super().__init__(parent)
        self.setWindowTitle(title)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setMinimumWidth(px(620))
        self.values: dict[str, Any] = {}
        self._labels: dict[str, str] = {}
        self.problem, self._form, self._act = label(role="bad", wrap=True), QFormLayout(), act
        main = button(title, self._try, "primary")
        main.setDefault(True)
        self._buttons = row(None, main, button("Close", self.close))
        self.setLayout(column(label(about, wrap=True), self._form, self.problem, self._buttons))

    def _ask(
        self, key: str, text: str, kind: Any, default: Any = None, as_port: bool = False
    ) -> None:
        def keep(value: Any) -> None:
            self.values[key] = value

        widget = field("port" if as_port else key, kind, default, None, keep)
        widget.setObjectName(key)
        self._form.addRow(text, widget)
        self._labels[key] = text

    def _ask_links(self, protocol: Protocol) -> None:
        for key, (text, table, name) in _LINKS.items():
            if value := getattr(getattr(protocol, table), name, None):
                self._ask(key, text, str, value, as_port=name == "port" and isinstance(value, str))

    def _try(self) -> None:
        if self._succeeds(self._act):
            self.close()

    def _succeeds(self, act: Callable[[], object]) -> bool:
        self.problem.clear()
        try:
            act()
        except InputError as error:
            self.problem.setText("\n".join(f"✕ {self._in_words(m)}" for m in error.messages))
            return False
        return True

    def _in_words(self, message: str) -> str:
        """A mistake in one of the fields is told by its label, not by a file's table and key."""
        if not (place := place_of(message)):
            return message
        key = next((key for key, link in _LINKS.items() if link[1:] == place), str(place[-1]))
        _, named, fault = message.partition(f": {place[-1]} ")
        if not named or key not in self._labels:
            return message
        return f'"{self._labels[key]}" {fault.replace(", without quotes", "")}'


class ResumeDialog(Form):
    def __init__(
        self, parent: QWidget, path: Path, record: Record, resume: Callable[[Changes], None]
    ) -> None:
        def check() -> None:
            _, today = next_visit(record, path, Changes(**self.values))
            CheckDialog(self, today, path.absolute().parent)

        protocol = record.protocol
        done = (
            search_text(record) if protocol.preference else f"optimized for {budget_text(record)}"
        )
        about = (
            f"{protocol.name}, {protocol.participant.id}: {done}. "
            "What you leave empty stays as it was. Torque starts only when you press Start."
        )
        super().__init__(parent, "Resume", about, lambda: resume(Changes(**self.values)))
        if protocol.optimizes:
            minutes, generations = protocol.optimizer.budget
            self._ask("budget_min", "Budget, in all (min)", float, minutes)
            self._ask("budget_generations", "or generations", int, generations)
        self._ask("mass_kg", "Mass today (kg)", float, protocol.participant.mass_kg)
        if not protocol.needs_no_source:
            self._ask("standing_w_kg", "Standing cost, if no phase measures it (W/kg)", float)
        self._ask("new_day", "Repeat the baselines (always, after six hours away)", bool, False)
        if not record.simulated:
            self._ask_links(protocol)
            self._buttons.insertWidget(0, button("Check the rig…", lambda: self._succeeds(check)))
        self.open()
