"""A blinded validation that the operator ended half way, through every command that reads it."""

import csv
import json
import shutil

import pytest
from scipy.io import loadmat
from typer.testing import CliRunner

from app.cli import app
from app.report import page
from protocols import read_session
from protocols.engine.commands import Command, Note
from protocols.record.events import Condition, Status
from protocols.session.launch import resume_session, start_session
from tests.sessions import phases, protocol_of


@pytest.fixture(scope="module")
def halfway(tmp_path_factory):
    path = tmp_path_factory.mktemp("blinded") / "s.h5"
    extra = phases('kind = "optimization"', 'kind = "validation"; blinded = true; minutes = 1')
    extra += '[[limit]]\nchannel = "angle"\nmin = 5\n'
    protocol = protocol_of(extra, optimizer={"strategy": "cma", "sample_s": 60, "budget_min": 2})
    session = start_session(protocol, path, simulated=True, confirmed=True)

    def operate(event):
        if isinstance(event, Condition) and event.status is Status.MEASURING:
            if event.index == 1:
                session.send(Note("\x01=strap\x1a"))
            if event.index == 5:
                session.send(Command.END)

    session.subscribe(operate)
    assert not session.run().complete
    return path


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


def table(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_show_replay_and_report_reveal_nothing_unless_asked(halfway, tmp_path, monkeypatch):
    monkeypatch.setattr(page, "figures", lambda record: {})
    facts = json.loads(run("show", halfway, "--json"))
    assert (facts["validation"], facts["blinded"]) == (None, True)
    headline = json.loads(run("show", halfway, "--json", "--unblind"))["validation"]["headline"]
    percent, out = f"{headline['percent']:+.1f}%", tmp_path / "r.html"
    for options in [], ["--unblind"]:
        run("report", halfway, "--out", out, *options)
        html = out.read_text(encoding="utf-8")
        found = [percent in run("show", halfway, *options), percent in html]
        assert [*found, "validation: optimum" in html] == [bool(options)] * 3
    lines = run("replay", halfway, "--tau-s", 30).splitlines()
    assert [line.split()[1:] for line in lines[3:]] == [["validation:", *["blinded"] * 3]] * 4


def test_an_export_holds_nothing_of_it_unless_asked(halfway, tmp_path):
    began_s = read_session(halfway).conditions[1].end_s
    assert "--unblind" in run("export", halfway, "--out", tmp_path)
    rows = table(tmp_path / "conditions.csv")[2:]
    assert {(r["label"], r["cost"], r["first_cost"], r["peak_torque"]) for r in rows} == {
        ("blinded", "", "", "")
    }
    assert not table(tmp_path / "validation.csv")
    mat = loadmat(tmp_path / "session.mat", simplify_cells=True)
    for name in "breaths", "telemetry":
        last_s = float(table(tmp_path / f"{name}.csv")[-1]["time_s"])
        assert 0 < last_s == mat[name]["time_s"][-1] <= began_s
    later = [row for row in table(tmp_path / "events.csv") if float(row["time_s"]) >= began_s]
    assert {row["kind"] for row in later} == {"operator"}
    run("export", halfway, "--out", tmp_path, "--unblind")
    assert table(tmp_path / "validation.csv")[0]["change_basis"] == "gross"
    assert float(table(tmp_path / "telemetry.csv")[-1]["time_s"]) > began_s


def test_finishing_it_reveals_it(halfway, tmp_path):
    path = tmp_path / "s.h5"
    shutil.copy(halfway, path)
    assert resume_session(path).run().complete
    assert json.loads(run("show", path, "--json"))["validation"]["headline"]["repeats"] == 2


def test_exports_carry_the_screens_numbers_after_the_released_columns(halfway, tmp_path):
    run("export", halfway, "--out", tmp_path, "--unblind")
    rows = table(tmp_path / "conditions.csv")
    assert list(rows[0])[-5:-3] == ["change_from_zero_torque", "change_basis"]
    keys = "condition", "condition_number", "generation", "generation_number", "day_number"
    assert [[rows[i][key] for key in keys] for i in (1, 2)] == [
        ["1", "2", "0", "1", "1"],
        ["2", "3", "-1", "", "1"],
    ]
    pairs = {(row["condition"], row["condition_number"]) for row in table(tmp_path / "breaths.csv")}
    assert {("0", "1"), ("-1", "")} <= pairs
    [note] = [row for row in table(tmp_path / "events.csv") if row["kind"] == "note"]
    assert (note["condition_number"], note["text"]) == ("2", "' =strap ")
