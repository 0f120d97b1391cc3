import csv
import json
import os
import re
import shutil
from html.parser import HTMLParser

import h5py
import pytest
from scipy.io import loadmat

from app.cli.terminal import request_for
from protocols import load_protocol, read_session
from protocols.analysis.validation import validate
from protocols.engine.commands import Command, Note
from protocols.session.launch import start_session
from tests.sessions import ROOT, exoloop, phases, protocol_of, text_of

TYPED = "=cmd|' /C calc'!A0 <script>alert(1)</script> $\\frac$ ü"
NO_DISPLAY = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")


@pytest.fixture(scope="module")
def session(tmp_path_factory):
    path = tmp_path_factory.mktemp("session") / "s.h5"
    extra = phases('kind = "standing"', 'kind = "optimization"', 'kind = "validation"')
    protocol = protocol_of(
        extra + '[[limit]]\nchannel = "angle"\nmin = 5\n',
        participant={"id": TYPED},
        peak_torque={"unit": "<b>$\\frac$"},
        optimizer={"budget_min": 20},
    )
    running = start_session(protocol, path, simulated=True, confirmed=True)
    running.send(Note(TYPED))
    assert running.run().complete
    return path


def test_run_applies_its_overrides_and_show_reports_them(tmp_path):
    options = "--simulate --headless --speed max --seed 0 --strategy cma --budget-min 6"
    result = exoloop("run", "ankle", "--out", tmp_path / "s.h5", *options.split())
    assert (result.returncode, result.stderr) == (0, "")
    assert "SIMULATED" in result.stdout
    facts = json.loads(exoloop("show", tmp_path / "s.h5", "--json").stdout)
    assert (facts["strategy"], facts["seed"], facts["budget_min"]) == ("cma", 0, 6)
    assert (facts["generations"], facts["measured_min"]) == (1, 16)  # The preset finishes it.
    assert (facts["simulated"], facts["complete"], facts["file"]) == (True, True, "closed")
    assert facts["validation"]["headline"]["label"] == "optimum"


@pytest.mark.skipif(os.name == "nt", reason="Windows always has a display")
def test_without_a_display_the_demo_runs_in_the_terminal(monkeypatch):
    for name in NO_DISPLAY:
        monkeypatch.delenv(name, raising=False)
    result = exoloop("demo", "--budget-min", 2, "--speed", 5000)
    assert result.returncode == 0
    assert "Recommendation" in result.stdout
    window = exoloop()
    assert (window.returncode, "no display" in window.stderr) == (2, True)


@pytest.mark.skipif(os.name == "nt", reason="Linux's libraries")
def test_a_missing_system_library_is_named_and_the_terminal_still_works(
    tmp_path, monkeypatch, session
):
    (tmp_path / "libEGL.so.1").write_text("broken")
    monkeypatch.setenv("LD_LIBRARY_PATH", str(tmp_path))
    result = exoloop()
    assert (result.returncode, "apt install libegl1" in result.stderr) == (2, True)
    assert exoloop("show", session).returncode == 0


def test_a_bad_protocol_gets_one_line_per_mistake_and_no_file(tmp_path):
    (tmp_path / "p.toml").write_text(
        text_of().replace("mass_kg", "mas_kg").replace("= 0.45", "= 0.7")
    )
    result = exoloop(
        "run", tmp_path / "p.toml", "--simulate", "--headless", "--out", tmp_path / "s.h5"
    )
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 2)
    assert 'p.toml: parameter "peak_time" starts at 0.7, above its max of 0.55.' in result.stderr
    assert not list(tmp_path.glob("s.h5*"))


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("run ankle --headless --out s.h5", "--yes"),
        ("run ankle --headless --out s.h5 --yes --speed 10", "dry runs"),
        ("run ankle --headless --out s.h5 --simulate --speed fast", "--speed"),
        ("run ankel --headless --out s.h5", 'Did you mean "ankle"'),
        ("run ankle --headless --simulate --out absent/s.h5", "does not exist"),
        ("show s.h5", "cannot be opened"),
        ("resume . --headless", "is a folder"),
        ("show " + "s" * 300, "cannot be opened"),
    ],
)
def test_bad_arguments_exit_2_with_the_cause(tmp_path, arguments, named):
    result = exoloop(*arguments.split(), cwd=tmp_path)
    assert (result.returncode, named in result.stderr) == (2, True)
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.glob("s.h5*"))


def test_new_writes_a_protocol_once_and_can_start_from_a_session(tmp_path, session):
    assert exoloop("new", "p.toml", "--preset", "hip", cwd=tmp_path).returncode == 0
    assert load_protocol(tmp_path / "p.toml").text == load_protocol("hip").text
    assert exoloop("new", "p.toml", cwd=tmp_path).returncode == 2
    assert exoloop("new", "next.toml", "--start-from", session, cwd=tmp_path).returncode == 0
    assert load_protocol(tmp_path / "next.toml").start == read_session(session).recommendation


@pytest.mark.parametrize(
    ("column", "where", "named"),
    [
        ("conditions/cost", 3, "Condition 4 (index 3 in the file) has cost"),
        ("conditions/parameters", (9, 0), "Condition 10 (index 9 in the file) has peak_torque"),
        ("breaths/vo2", 200, "The breath at"),
        ("generations/recommendation", (0, 1), "generation 1 has peak_time"),
    ],
)
def test_verify_names_the_first_disagreement(session, tmp_path, column, where, named):
    path = shutil.copy(session, tmp_path)
    with h5py.File(path, "r+") as file:
        file[column][where] *= 0.98
    result = exoloop("replay", path, "--verify")
    assert (result.returncode, named in result.stdout) == (1, True)


def test_verify_and_reestimation_leave_the_file_alone(session):
    before = session.read_bytes()
    result = exoloop("replay", session, "--verify", "--tau-s", 25)
    assert result.returncode == 0
    logged, anew = re.findall(r"\S+ ± \S+", result.stdout.splitlines()[2])
    assert logged != anew
    assert session.read_bytes() == before


def test_export_is_tidy_and_typed_text_stays_text(session, tmp_path):
    record = read_session(session)
    for _ in range(2):
        assert exoloop("export", session, "--out", tmp_path / "x").returncode == 0

    def table(name):
        with (tmp_path / "x" / name).open(encoding="utf-8-sig", newline="") as file:
            return list(csv.DictReader(file))

    assert [float(row["cost"]) for row in table("conditions.csv")] == [
        r.cost for r in record.conditions
    ]
    assert float(table("conditions.csv")[1]["peak_time"]) == record.conditions[1].parameters[1]
    assert len(table("breaths.csv")) == len(record.breaths)
    assert table("telemetry.csv")[0]["angle"] == "5.0"
    assert table("session.csv")[0]["participant"] == "'" + TYPED
    assert [row["text"] for row in table("events.csv") if row["kind"] == "note"] == ["'" + TYPED]
    mat = loadmat(tmp_path / "x/session.mat", simplify_cells=True)
    assert mat["conditions"]["parameters"].shape == (len(record.conditions), 4)
    assert mat["session"]["participant"] == TYPED
    assert set(mat["telemetry"]["values"]) == {5}


def test_outputs_do_not_replace_other_files(session, tmp_path):
    for name in "conditions.csv", "r.html":
        (tmp_path / name).write_text("mine")
    assert exoloop("export", session, "--out", tmp_path).returncode == 2
    assert exoloop("report", session, "--out", tmp_path / "r.html").returncode == 2
    assert {file.read_text() for file in tmp_path.glob("*.*")} == {"mine"}


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_report_is_one_page_with_the_validated_headline(session, tmp_path):
    assert exoloop("report", session, "--out", tmp_path / "r.html").returncode == 0
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert [link[:18] for link in page.links] == ["data:image/svg+xml"] * 4
    headline = f"{validate(read_session(session)).headline.percent:+.1f}%"
    for wanted in TYPED, headline, "SIMULATED", "time constant of 42 s", "with ExoLoop 1.":
        assert wanted in page.text


def test_a_calibrated_curve_can_be_named_in_a_protocol(tmp_path):
    result = exoloop("calibrate", ROOT / "data/example.h5", "--out", tmp_path / "lab.csv")
    assert (result.returncode, "too few" in result.stdout) == (0, True)
    assert (tmp_path / "lab.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "p.toml").write_text(text_of(optimizer={"noise_curve": "lab.csv"}))
    assert 0.1 < load_protocol(tmp_path / "p.toml").noise.sd_at(30.0) < 0.5


@pytest.mark.parametrize("line", ["\n", "yes it hurts\n", "go slower\n", "stpo\n"])
def test_in_the_terminal_anything_but_a_command_is_stop(line):
    assert (request_for(line, "paused"), request_for(" Go\r\n", "paused")) == (
        Command.STOP,
        Command.GO,
    )
