import json

import numpy as np
import pytest
from PySide6.QtCore import QLocale, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QWidget
from typer.testing import CliRunner

from app import wording
from app.cli import app
from optimizers import STRATEGIES, learn_prior
from protocols import simulate
from protocols.analysis.duration import expected_minutes
from protocols.analysis.validation import validate
from protocols.file.text import parse_toml
from tests.app.operating import choose, click, press, type_into, until, words
from tests.sessions import ROOT, phases, text_of

EXAMPLE = ROOT / "data/example.h5"


@pytest.fixture
def editor(window):
    window.activateWindow()
    window.edit()
    until(window.isActiveWindow)
    return window.editor


def named(parent, name):
    return next(w for w in parent.findChildren(QWidget, name) if w.isVisible())


def focused():
    return QApplication.focusWidget().objectName()


@pytest.mark.parametrize("locale", ["de_DE", "en_US"])
def test_replays_tau_takes_either_mark_and_moves_the_headline(window, locale):
    window.setLocale(QLocale(locale))
    window.replay(EXAMPLE)
    tab = window.page.reestimate
    window.page.dashboard.tabs.setCurrentWidget(tab)
    reported, anew = tab.headline.text().split("\n")
    assert reported.endswith(str(validate(window.page.record)))
    printed = CliRunner().invoke(app, ["replay", str(EXAMPLE), "--tau-s", "35,5"]).output
    for mark in ".,":
        tab.tau.selectAll()
        QTest.keyClicks(tab.tau, "1.000,5")
        until(lambda: "one decimal mark" in words(tab))
        tab.tau.selectAll()
        QTest.keyClicks(tab.tau, f"35{mark}5")
        until(lambda: "Anew: -" in words(tab))
        assert (reported in words(tab), anew in words(tab)) == (True, False)
        assert all(f"{row[2]:16}{row[3]}" in printed for row in tab.table.rows())


def test_a_packet_takes_a_decimal_comma(editor):
    editor.text.setPlainText(text_of(controller={"kind": "udp"}))
    editor.tabs.setCurrentIndex(2)
    type_into(editor, "controller.stop_packet", "0,5; 0, 1.5")
    assert parse_toml(editor.text.toPlainText())["controller"]["stop_packet"] == [0.5, 0, 1.5]
    type_into(editor, "controller.stop_packet", "0,0,5")
    until(lambda: "semicolons" in words(editor))


def test_research_strategies_are_offered_only_on_request(editor):
    assert all(map(wording.strategy_advice, STRATEGIES))
    assert named(editor, "optimizer.strategy").count() == 3
    named(editor, "optimizer.research").click()
    until(lambda: named(editor, "optimizer.strategy").count() == len(STRATEGIES))
    choose(named(editor, "optimizer.strategy"), "Wide probes (shamir)")
    until(lambda: editor.protocol.optimizer.strategy == "shamir")
    assert "gradient steps" in words(editor)
    assert focused() == "optimizer.strategy"


def test_a_mistake_is_marked_and_its_message_leads_there(editor):
    editor.text.setPlainText(text_of(peak_torque={"start": 7}))
    (link,) = until(lambda: editor.mistakes.links)
    assert editor.tabs.tabText(1) == "Parameters ✕"
    QTest.mouseClick(link, Qt.MouseButton.LeftButton)
    assert focused() == "parameter.0.start"
    marked = [w.objectName() for w in editor.findChildren(QWidget) if w.property("wrong")]
    assert marked == ["parameter.0.start"]
    type_into(editor, "parameter.0.start", "0,7")
    until(lambda: not named(editor, "parameter.0.start").property("wrong"))
    editor.text.appendPlainText("oops")
    click(editor, "Dry run")
    assert editor.text.hasFocus()
    assert editor.text.textCursor().block().text() == "oops"


def test_the_focus_stays_in_the_form_as_it_changes_shape(editor):
    editor.tabs.setCurrentIndex(1)
    press("Tab")
    assert focused() == "parameter.0.name"
    click(editor, "Add a parameter")
    assert focused() == "parameter.4.name"
    for _ in range(8):
        press("Tab")
    press("Space")
    assert focused() == "parameter"
    assert "new_parameter" not in editor.text.toPlainText()
    press("Ctrl+Z")
    assert "new_parameter" in editor.text.toPlainText()


def test_a_new_name_carries_through_even_past_another_parameters(editor):
    editor.tabs.setCurrentIndex(1)
    type_into(editor, "parameter.3.name", "peak_time")
    until(lambda: "defined twice" in words(editor))
    editor.tabs.setCurrentIndex(0)
    editor.tabs.setCurrentIndex(1)
    QTest.qWait(1)
    type_into(editor, "parameter.3.name", "peak_time_end")
    until(lambda: editor.protocol)
    assert list(editor.protocol.rules) == ["peak_time + peak_time_end <= 0.65"]
    assert named(editor, "torque_profile.0.fall_time").text() == "peak_time_end"
    assert editor.protocol.torque_profiles[0].peak_time == "peak_time"


def test_the_duration_is_a_dry_runs_where_it_cannot_be_read_from_the_protocol(editor):
    listed = 'kind = "validation"; minutes = 1; conditions = ["zero-torque", "generation-means"]'
    text = text_of(
        phases('kind = "optimization"', listed),
        optimizer={"strategy": "one-plus-one", "budget_min": 12},
    )
    editor.text.setPlainText(text)
    editor.validate()
    minutes = simulate(editor.protocol).time_s / 60
    assert expected_minutes(editor.protocol)[1] < 0.9 * minutes
    until(lambda: f"About {minutes:.0f} min" in words(editor))


def test_the_editor_takes_a_prior_for_guided(editor, tmp_path):
    space = editor.protocol.space
    rows = [(space.to_real(np.full(4, u)), 1 - u / 9, 120) for u in (0.2, 0.4, 0.6)]
    prior = learn_prior(space.lower, space.upper, [rows])
    (tmp_path / "prior.json").write_text(json.dumps(prior))
    strategies = named(editor, "optimizer.strategy")
    choose(strategies, next(t for t in map(strategies.itemText, range(3)) if "guided" in t))
    until(lambda: editor.protocol.optimizer.strategy == "guided")
    QTest.keyClicks(named(editor, "optimizer.prior"), (tmp_path / "prior.json").as_posix())
    editor.validate()
    assert editor.protocol.optimizer.prior == prior
