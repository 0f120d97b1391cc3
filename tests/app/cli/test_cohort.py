import csv
import json
import shutil
from html.parser import HTMLParser

import pytest
from typer.testing import CliRunner

from app.cli import app
from protocols import InputError, read_session
from tests.cohorts import cohort_in, rewrite
from tests.sessions import emulator, text_of

HOSTILE = '=cmd|"<script>alert(1)</script>'


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result.stdout


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text += data


def test_the_terminal_runs_the_next_visit_and_the_headline_is_the_mean_of_shows(study):
    status = run("cohort", "status", study).splitlines()
    assert status[-1].split()[-2:] == ["planned", "validation"]
    with pytest.raises(InputError, match="--despite-warnings"):
        run("cohort", "next", study, "P03", "--mass-kg", "154", "--headless")
    run("cohort", "next", study, "P03", "--mass-kg", "70,5", "--standing-w-kg", 1.5, "--headless")
    shown = [json.loads(run("show", path, "--json")) for path in study.glob("*_validation.h5")]
    mean = sum(facts["validation"]["headline"]["percent"] for facts in shown) / 3
    headline = json.loads(run("cohort", "summary", study, "--json"))["headline"]
    assert (headline["n"], headline["percent"]) == (3, pytest.approx(mean))
    assert f"{mean:+.1f}%" in run("cohort", "summary", study / "*.h5")


def test_what_cannot_be_pooled_is_shown_apart_and_refused(study):
    run("cohort", "next", study, "P03", "--mass-kg", 70, "--headless")  # With no standing cost.
    done = CliRunner().invoke(app, ["cohort", "summary", str(study), "--json"])
    facts = json.loads(done.stdout)
    assert (type(done.exception), facts["headline"]) == (InputError, None)
    assert [(g["net"], g["headline"]["n"]) for g in facts["groups"]] == [(True, 2), (False, 1)]
    assert "net or gross" in str(done.exception)


def test_a_new_cohort_never_replaces_one(tmp_path):
    run("cohort", "new", tmp_path / "a", "--people", 12, "--visits", "training,training,full")
    status = json.loads(run("cohort", "status", tmp_path / "a", "--json"))["visits"]
    assert [visit["file"] for visit in status[-2:]] == ["P12_training-2.h5", "P12_full.h5"]
    with pytest.raises(InputError, match="already holds a cohort"):
        cohort_in(tmp_path / "a")


def test_the_report_and_table_list_corrections_and_keep_text_as_text(study):
    rewrite(study, '"Ankle assistance (example)"', f"'{HOSTILE}'")
    arguments = "--visit", "validation", "--condition", 3, "--exclude", "--reason", HOSTILE
    run("cohort", "correct", study, "P01", *arguments)
    run("cohort", "report", study, "--out", study / "group.html")
    run("report", study / "P01_validation.h5", "--out", study / "one.html")
    group, one = Page(study / "group.html"), Page(study / "one.html")
    for page in group, one:
        assert "script" not in page.tags
        assert "condition 3: excluded" in page.text
        assert f"Reason: {HOSTILE}" in page.text
    assert group.tags.count("img") == 3
    assert "SIMULATED" in group.text
    assert "For 2 participants, it took place in a separate, later session." in group.text

    with (study / "group.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    best = [row for row in rows if (row["counted"], row["is_headline"]) == ("1", "1")]
    assert [(row["participant"], row["repeats"]) for row in best] == [("P01", "1"), ("P02", "2")]
    assert f"{sum(float(row['percent']) for row in best) / 2:+.1f}%" in group.text
    assert not any(cell.startswith("=") for row in rows for cell in row.values())


def test_the_table_has_each_persons_wins_and_says_why_a_preference_does_not_count(tmp_path):
    folder = tmp_path / "study"
    options = "--people", 2, "--visits", "full,full", "--simulate"
    run("cohort", "new", folder, "--protocol", "preference", *options)
    for count in 30, 12:
        rewrite(folder, f"comparisons = {count}", "comparisons = 4")
    rewrite(folder, "feel_s = 15", "feel_s = 1")
    for who in "P01", "P01", "P02":
        run("cohort", "next", folder, who, "--mass-kg", 70, "--headless")
    shutil.copy(folder / "P02_full-1.h5", folder / "A copy.h5")
    facts = json.loads(run("cohort", "summary", folder / "*.h5", "--json"))
    assert [each["why"] for each in facts["left_out"]] == [
        "a copy of P02_full-1.h5",
        "P01 counts once, with P01_full-2.h5",
    ]
    run("cohort", "report", folder, "--out", tmp_path / "group.html")
    with (tmp_path / "group.csv").open(encoding="utf-8", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["counted"] == "1"]
    best = [row for row in rows if row["is_headline"] == "1"]
    assert [(row["file"], int(row["wins"]), float(row["share"])) for row in best] == [
        (each["file"], each["wins"], each["share"])
        for each in facts["preferences"][0]["participants"]
    ]
    assert {row["reference"] for row in rows} == {"all", "start", "random"}


def test_a_report_replaces_no_table_of_the_labs_own(study):
    (study / "group.csv").write_text("mine")
    with pytest.raises(InputError, match="is no cohort's table"):
        run("cohort", "report", study, "--out", study / "group.html")
    assert (study / "group.csv").read_text() == "mine"


def test_a_rehearsal_answers_for_each_size_and_budget(study):
    options = "--people", "4,8", "--minutes", "10", "--pool", 20, "--cohorts", 20
    text = run("cohort", "rehearse", study, *options)
    assert text.startswith("SIMULATED")
    assert text.count("With 10 min each") == 2
    with pytest.raises(InputError, match="--people takes whole numbers from 2"):
        run("cohort", "rehearse", study, "--people", "1")


def test_a_real_cohort_checks_its_rig_and_walks_a_visit_on_it(tmp_path):
    with emulator() as (_, links):
        (tmp_path / "rig.toml").write_text(text_of(**links), encoding="utf-8")
        folder = tmp_path / "study"
        run("cohort", "new", folder, "--protocol", tmp_path / "rig.toml", "--visits", "training")
        rewrite(folder, "minutes = 30", "minutes = 0.01")
        checked = CliRunner().invoke(app, ["check", str(folder)])
        assert "emulator" in checked.stdout.lower()
        with pytest.raises(InputError, match="Add --yes"):
            run("cohort", "next", folder, "P01", "--mass-kg", 70, "--headless")
        run("cohort", "next", folder, "P01", "--mass-kg", 70, "--headless", "--yes")
    record = read_session(folder / "P01_training.h5")
    assert not record.simulated
    assert [(row.label, row.status) for row in record.conditions] == [("warm-up", "done")]
