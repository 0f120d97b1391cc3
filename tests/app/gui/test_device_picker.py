import pytest
from bleak.exc import BleakBluetoothNotAvailableError, BleakBluetoothNotAvailableReason
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from app.gui.editor.forms import Forms
from devices.bluetooth import radio
from devices.simulation.bluetooth.openexo import EmulatedOpenExo
from devices.simulation.bluetooth.strap import EmulatedStrap
from protocols.file.loading import protocol_text
from protocols.file.text import parse_toml
from tests.app.operating import click, until, words


@pytest.fixture
def form(qtbot, monkeypatch):
    monkeypatch.setattr(radio, "SCAN_S", 0.02)
    texts = [protocol_text("openexo-ankle")]
    forms = Forms(texts[0], lambda edit, _: texts.append(edit(texts[-1])), {})
    qtbot.addWidget(page := forms.devices())
    page.show()
    yield forms.widgets["controller", "device"], lambda: parse_toml(texts[-1])["controller"]


def test_a_scan_lists_devices_and_choosing_one_names_it(air, form):
    picker, table = form
    twins = [EmulatedOpenExo(name="EXOBLE_TWIN", address=f"00:00:00:00:00:1{n}") for n in "01"]
    air.devices += [EmulatedStrap(), EmulatedOpenExo(), *twins]
    click(picker, "Scan")
    until(lambda: "3 of this kind" in words(picker))
    assert table()["device"] == "EXOBLE_000000"
    for device in "EXOBLE_000002", "00:00:00:00:00:10", "00:00:00:00:00:11", "Strap 1A2B":
        QTest.keyClick(picker.box, Qt.Key.Key_Down)
        assert table()["device"] == picker.box.currentText() == device
    picker.box.lineEdit().selectAll()
    QTest.keyClicks(picker.box, "EXOBLE_T")
    assert table()["device"] == "EXOBLE_T"


def test_a_scan_says_that_bluetooth_is_off(air, form):
    async def fail(call):
        raise BleakBluetoothNotAvailableError("", BleakBluetoothNotAvailableReason.POWERED_OFF)

    air.before = fail
    click(form[0], "Scan")
    until(lambda: "Bluetooth is switched off" in words(form[0]))
