"""Dry runs on people of the simulated cohort, whole generations, and priors from sessions."""

import json

import numpy as np
import pytest
from typer.testing import CliRunner

from app.cli import app
from devices import InputError
from protocols import load_protocol, read_session, simulate
from protocols.analysis.searched import measured_rows, prior_from
from protocols.engine.commands import Command
from protocols.file.parsing import parse_protocol
from protocols.record.events import State
from protocols.record.schedule import is_complete, measured_s
from protocols.session.dry_run import build_rig, landscape_of, person_of
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, protocol_of, text_of


@pytest.mark.parametrize("preset", ["ankle", "hip", "hip-knee-ankle"])
def test_a_preset_rehearses_on_a_novice_with_little_to_gain(preset):
    protocol = load_protocol(preset)
    landscape, walker = landscape_of(protocol), build_rig(protocol).participant
    assert 0.02 <= landscape.cost(np.array(protocol.start)) - landscape.minimum <= 0.08
    assert walker.tau_s == person_of(protocol).tau_s != protocol.metabolics.tau_s
    start = dict(zip(protocol.names, protocol.start, strict=True))
    assert walker.response(start, 0) > walker.response(start, 36000) + 0.03
    assert protocol.finishes_generations


def test_a_file_that_names_no_participant_keeps_its_landscape_and_tau():
    assert landscape_of(protocol_of()).name == "ankle"
    assert build_rig(protocol_of()).participant.tau_s == 42
    chosen = protocol_of(simulation={"participant": "trained", "tau_s": 55})
    assert build_rig(chosen).participant.tau_s == 55


@pytest.mark.parametrize(
    ("strategy", "whole", "conditions"),
    [("cma", True, 16), ("cma", False, 10), ("bayes", True, 10)],
)
def test_the_generation_under_way_is_finished_on_request(strategy, whole, conditions):
    options = {"strategy": strategy, "sample_s": 30, "budget_min": 5, "whole_generations": whole}
    record = simulate(protocol_of(optimizer=options))
    assert len(measured_rows(record)) == conditions
    assert is_complete(record)


@pytest.mark.parametrize(("budget_min", "conditions"), [(1, 3), (2, 8)])
def test_a_generation_left_unfinished_is_taken_up_only_for_a_budget_with_time_left(
    budget_min, conditions
):
    options = {"strategy": "cma", "sample_s": 30, "budget_min": 5, "whole_generations": True}
    bench = Bench(protocol_of(optimizer=options)).started()
    bench.until(lambda: len(bench.rows) == 3)
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.until(State.ENDED)
    bench.resume(protocol=text_of(optimizer=options | {"budget_min": budget_min}))
    while bench.state is not State.ENDED:
        bench.until(lambda: bench.state in (State.READY, State.ENDED))
        bench.do(Command.GO)
    assert len(measured_rows(bench.record)) == conditions


def test_guided_learns_from_every_condition_and_so_keeps_to_its_budget():
    options = {"strategy": "guided", "budget_min": 1, "whole_generations": True}
    assert measured_s(simulate(protocol_of(optimizer=options)).conditions) == pytest.approx(90)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Holds two sessions, and the prior that the command made of them."""
    folder = tmp_path_factory.mktemp("people")
    for seed in 1, 2:
        options = {"strategy": "cma", "sample_s": 60, "budget_min": 8, "seed": seed}
        simulate(protocol_of(optimizer=options), folder / f"{seed}.h5")
    words = ["prior", *map(str, folder.glob("*.h5")), "--out", str(folder / "prior.json")]
    assert "SIMULATED" in CliRunner().invoke(app, words, catch_exceptions=False).output
    return folder


def with_prior(folder, name="prior.json", strategy="guided", **tables):
    options = {"strategy": strategy, "budget_min": 5, "prior": name}
    return parse_protocol(text_of(optimizer=options, **tables), folder=folder)


def test_a_session_stores_its_prior_and_verifies_without_the_file(folder, tmp_path):
    text = (folder / "prior.json").read_text()
    (tmp_path / "prior.json").write_text(text)
    simulate(with_prior(tmp_path), tmp_path / "s.h5")
    (tmp_path / "prior.json").unlink()
    record = read_session(tmp_path / "s.h5")
    assert record.protocol.optimizer.prior == json.loads(text)
    assert first_disagreement(record) is None
    plain = simulate(protocol_of(optimizer={"strategy": "guided", "budget_min": 5}))
    assert plain.conditions[1].parameters != record.conditions[1].parameters


def test_a_prior_that_does_not_suit_the_protocol_is_refused(folder):
    prior = json.loads((folder / "prior.json").read_text())
    (folder / "hip.json").write_text(json.dumps(prior | {"names": list("abcd")}))
    (folder / "null.json").write_text(json.dumps(prior | {"centre": None}))
    for cause, arguments in [
        ("for other parameters", {"name": "hip.json"}),
        ("runs from 0 to 1, not from 0 to 0.8", {"peak_torque": {"max": 0.8}}),
        ("null.json: is not a prior", {"name": "null.json"}),
        ("absent.json", {"name": "absent.json"}),
        ('only strategy "guided"', {"strategy": "cma"}),
    ]:
        with pytest.raises(InputError, match=cause):
            with_prior(folder, **arguments)


def test_sessions_that_cannot_be_pooled_are_refused(folder):
    first = read_session(folder / "1.h5")
    other = simulate(protocol_of(optimizer={"budget_min": 1}, peak_torque={"max": 0.8}))
    for cause, sessions in [
        ("b: is the same session as a", {"a": first, "b": first}),
        ("b: has other parameters", {"a": first, "b": other}),
        ("a: has under 3", {"a": first.until(70)}),
    ]:
        with pytest.raises(InputError, match=cause):
            prior_from(sessions)
