"""Whole sessions with comparisons, through the commands and their files."""

import csv
import json

import h5py
import pytest
from typer.testing import CliRunner

from app.cli import app
from app.cli.terminal import request_for
from devices import InputError
from protocols import read_session, simulate
from protocols.analysis.validation import validate
from protocols.engine.commands import Command
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.record.events import Answer, Condition, Kind, State
from protocols.session.launch import resume_session, start_session
from protocols.session.verify import first_disagreement
from protocols.session.visits import Changes
from tests.sessions import phases, protocol_of

SHORT = edited(
    protocol_text("preference"),
    {("phase", 0, "minutes"): 0.1}
    | {("phase", i, key): v for i in (1, 2) for key, v in (("comparisons", 4), ("feel_s", 2))},
)


def run(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == 0, result.output
    return result.output


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    simulate(parse_protocol(SHORT), path := tmp_path_factory.mktemp("preference") / "s.h5")
    return path


def test_the_preset_needs_no_cart_and_its_file_shows_reports_exports_and_verifies(whole, tmp_path):
    record, found = read_session(whole), json.loads(run("show", whole, "--json"))["preference"]
    assert not len(record.breaths) and record.recommendation == tuple(found["setting"].values())
    assert record.recommendation != record.protocol.start
    run("replay", whole, "--verify")
    share = f"{found['headline']['share']:.0%}"
    assert f"Blind comparisons: {share}" in run("show", whole)
    run("report", whole, "--out", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert f"<strong>{share}</strong>" in page and "from 4 comparisons" in page
    run("export", whole, "--out", tmp_path / "out")
    rows = list(csv.DictReader((tmp_path / "out/comparisons.csv").read_text("utf-8").splitlines()))
    assert [row["outcome"] for row in rows].count("win") == found["headline"]["wins"]
    with h5py.File(whole) as file:
        assert file["comparisons/answer"].asstr()[:].tolist() == [row["answer"] for row in rows]
        assert file["comparisons/a"].shape == (8, 4)


def test_a_resumed_session_asks_the_same_pairs(whole, tmp_path):
    def answered(record):
        return [(r.kind, r.slot, r.parameters, r.answer) for r in record.conditions if r.answer]

    path = tmp_path / "s.h5"
    session = start_session(parse_protocol(SHORT), path, simulated=True, confirmed=True)
    is_midway = lambda e: isinstance(e, Condition) and (e.slot, e.label) == (2, "B")  # noqa: E731
    session.subscribe(lambda event: is_midway(event) and session.send(Command.END))
    assert not session.run().complete
    (tmp_path / "more.toml").write_text(edited(SHORT, {("phase", 1, "comparisons"): 9}))
    with pytest.raises(InputError, match="the comparisons differ"):
        resume_session(path, Changes(tmp_path / "more.toml"))
    assert resume_session(path).run().complete
    assert answered(read_session(path)) == answered(read_session(whole))
    assert read_session(path).recommendation == read_session(whole).recommendation


def test_one_session_prefers_then_optimizes_from_there_and_validates_both():
    plan = phases(
        'kind = "preference"; comparisons = 3; feel_s = 1',
        'kind = "optimization"',
        'kind = "validation"; minutes = 0.5; conditions = ["zero-torque", "preferred", "optimum"]',
        'kind = "preference-validation"; comparisons = 2; feel_s = 1',
    )
    narrow = {"strategy": "cma", "sample_s": 30, "budget_min": 1, "sigma0": 0.005}
    record = simulate(protocol_of(plan, optimizer=narrow))
    first = next(row for row in record.conditions if row.kind is Kind.OPTIMIZATION)
    assert first.parameters == pytest.approx(record.preferred, abs=0.02)
    assert first.parameters != pytest.approx(record.protocol.start, abs=0.02)
    assert [c.label for c in validate(record).contrasts] == ["preferred", "optimum"]
    assert {r.parameters for r in record.conditions if r.label == "preferred"} == {record.preferred}
    assert record.conditions[-1].answer and first_disagreement(record) is None


@pytest.mark.parametrize(
    ("kinds", "said"),
    [
        (["optimization", "preference"], "must come after the preference phase"),
        (["optimization", "preference-validation"], 'needs a .* "preference"'),
        (["preference", "preference"], "only one"),
    ],
)
def test_phases_in_an_impossible_order_are_refused(kinds, said):
    with pytest.raises(InputError, match=said):
        protocol_of(phases(*(f'kind = "{kind}"' for kind in kinds)))


def test_a_measured_phase_needs_a_cart_and_a_question_needs_someone_to_ask(tmp_path):
    with pytest.raises(InputError, match="measures nothing"):
        parse_protocol(SHORT + phases('kind = "zero-torque"'))
    with pytest.raises(InputError, match="answers questions"):
        start_session(parse_protocol(SHORT), tmp_path / "s.h5", confirmed=True, attended=False)


def test_the_terminal_takes_answers_only_during_a_comparison():
    assert request_for("Again  B\n", State.ASKING, True) is Answer.AGAIN_B
    assert request_for("a\n", State.MEASURING) is Command.STOP
    assert request_for("\x1b[15~\n", State.ASKING, True) is Command.STOP


def test_a_cohort_counts_each_persons_share_once(whole, tmp_path):
    simulate(parse_protocol(edited(SHORT, {("participant", "id"): "P02"})), tmp_path / "b.h5")
    (tmp_path / "copy.h5").write_bytes(whole.read_bytes())
    files = whole, tmp_path / "b.h5", tmp_path / "copy.h5"
    (group,) = json.loads(run("cohort", "summary", *files, "--json"))["preferences"]
    own, pooled = (
        json.loads(run("show", whole, "--json"))["preference"]["headline"],
        group["headline"],
    )
    assert (pooled["n"], pooled["share"]) == (2, own["share"])
    assert own["low"] < pooled["low"] < own["share"]  # Two who agree still leave doubt.
    run("cohort", "report", *files, "--out", tmp_path / "r.html")
    assert f"won {own['share']:.0%} of blind" in (tmp_path / "r.html").read_text(encoding="utf-8")
