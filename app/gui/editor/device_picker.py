"""A field for a Bluetooth device, which can list those in range."""

import threading
from concurrent.futures import Future

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QComboBox, QWidget

from app.gui.editor.fields import Choice, Setter
from app.gui.widgets import button, column, label, restyle, row
from devices.bluetooth import radio

_POLL_MS = 50


class DevicePicker(QWidget):
    def __init__(self, advert: radio.Advert, value: str, changed: Setter) -> None:
        super().__init__()
        self._advert = advert
        self._found: Future[list[radio.Seen]] = Future()
        self.box = box = Choice([], value, lambda _: None)
        box.setEditable(True)
        box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        box.setCompleter(None)  # type: ignore[arg-type]
        box.setAccessibleName("Device")
        box.editTextChanged.connect(lambda text: changed(self._device(text) or None))
        box.activated.connect(lambda index: box.setEditText(self._device(box.itemText(index))))
        self._scan = button("Scan", self._start, tip="List the Bluetooth devices in range")
        self._status = label(wrap=True)
        self._status.hide()
        self._timer = QTimer(self, interval=_POLL_MS)
        self._timer.timeout.connect(self._collect)
        layout = column(row((box, 1), self._scan), self._status)
        layout.setContentsMargins(0, 0, 0, 0)
        self.setLayout(layout)
        self.setFocusProxy(box)

    def _device(self, text: str) -> str:
        return str(self.box.itemData(self.box.findText(text)) or text).strip()

    def _start(self) -> None:
        self._found = Future()
        threading.Thread(target=_scan, args=[self._advert, self._found], daemon=True).start()
        self._scan.setEnabled(False)
        self._say("Scanning…")
        self._timer.start()

    def _collect(self) -> None:
        if not self._found.done():
            return
        self._timer.stop()
        self._scan.setEnabled(True)
        if error := self._found.exception():
            self._say(f"Cannot scan: {error}.", "bad")
            return
        seen = [it for it in self._found.result() if it.fits or it.name]
        self._list(seen)
        if count := sum(it.fits for it in seen):
            self._say(f"{count} of this kind in range, first in the list.")
        else:
            self._say("None of this kind is in range. Switch it on, and close apps that use it.")

    def _list(self, seen: list[radio.Seen]) -> None:
        """A name is the same on every computer, so the address serves only where it is shared."""
        box, text, names = self.box, self.box.currentText(), [it.name.casefold() for it in seen]
        box.blockSignals(True)
        box.clear()
        for it in seen:
            device = it.name if it.name and names.count(it.name.casefold()) == 1 else it.address
            box.addItem(f"{it.name}  {it.address}  ({it.strength_dbm} dBm)", device)
        box.setCurrentIndex(-1)
        box.setEditText(text)
        box.blockSignals(False)

    def _say(self, text: str, role: str = "quiet") -> None:
        self._status.setText(text)
        restyle(self._status, "role", role)
        self._status.show()


def _scan(advert: radio.Advert, found: Future[list[radio.Seen]]) -> None:
    """It holds no widget, since the form may be built anew meanwhile."""
    try:
        found.set_result(radio.scan(advert))
    except OSError as error:
        found.set_exception(error)
