"""A new device is one file and one line in the registry."""

import pytest
from PySide6.QtWidgets import QWidget

from app.gui.editor.forms import Forms
from devices import InputError
from devices.registry import CONTROLLERS, SOURCES
from protocols.checkup.rig import run_checks
from protocols.session.launch import start_session
from tests.devices.benches import protocol

DRIVER = """
from pydantic import Field
from devices import *

class KneeSettings(ControllerSettings):
    link_advice = "Wake the knee."
    set_by_hand = True
    names: str = Field("", description="What the knee offers.")

    @property
    def connects_within_s(self):
        return 30 if self.names else 0.02

    def create(self, context):
        return Knee(tuple(self.names.split()))

class Knee:
    def __init__(self, names):
        self.traits = Traits(False, False, offered=names or None, answer_s=0.03)
        self.reports = [Up("the knee")] if names else []
    def poll(self, now_s):
        reports, self.reports = self.reports, []
        return reports
    def stop(self, now_s): ...
    def close(self): ...

class DiarySettings(SourceSettings):
    gives_readings = False
    def create(self, context):
        return Knee(())
"""


@pytest.fixture
def knee(tmp_path, monkeypatch):
    (tmp_path / "new_knee.py").write_text(DRIVER)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(CONTROLLERS._built_in, "knee", "new_knee:KneeSettings")
    monkeypatch.setitem(SOURCES._built_in, "diary", "new_knee:DiarySettings")
    return lambda signal="rating", **keys: protocol(
        tmp_path, {"kind": "knee", **keys}, {"kind": "diary"}, cost={"signal": signal}
    )


def test_the_check_takes_its_advice_and_its_patience_from_the_driver(knee, tmp_path):
    *_, link = run_checks(knee(), tmp_path)
    assert (link.name, link.detail) == ("Controller", "No answer in 0.02 s.")
    assert link.advice.startswith("Wake the knee.")
    *_, names, stop = run_checks(knee(names="peak_time peak_torque"), tmp_path)
    assert (names.name, names.ok) == ("Parameter names", True)
    assert (stop.name, stop.detail) == ("Zero torque", "No answer in 0.03 s.")


def test_what_it_cannot_do_is_refused(knee, tmp_path):
    with pytest.raises(InputError, match="measures nothing"):
        knee("metabolic")
    with pytest.raises(InputError, match="set by hand"):
        start_session(knee(), tmp_path / "S.h5", confirmed=True, attended=False)


def test_the_editor_shows_its_keys_with_their_hints(knee, qtbot):
    page = Forms(knee().text, lambda *_: None, {}).devices()
    qtbot.addWidget(page)
    assert page.findChild(QWidget, "controller.names").toolTip() == "What the knee offers."
