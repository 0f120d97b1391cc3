"""The preference phases on the engine, judged by what the device held."""

from dataclasses import replace

import pytest

from protocols.analysis.blinding import concealed, is_blinded
from protocols.analysis.cues import Task, cue
from protocols.analysis.preference import preference
from protocols.engine.attempt import ANSWER_S
from protocols.engine.commands import Command
from protocols.file.parsing import parse_protocol
from protocols.file.text import edited
from protocols.record.events import Answer, Kind, State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, phases, protocol_of, text_of, texts


def comparing(count=3, check="", **tables):
    plan = [f'kind = "preference"; comparisons = {count}; feel_s = 1']
    plan += [f'kind = "preference-validation"; feel_s = 1; {check}'] * bool(check)
    return Bench(protocol_of(phases(*plan), metabolics=NO_CART, **tables)).started()


NO_CART = {"kind": "none", "host": None, "port": None}


def held(bench):
    return bench.device.values and tuple(bench.device.values.values())


def answer(bench, said):
    bench.until(State.ASKING)
    bench.do(said)
    bench.until(lambda: bench.state in (State.MEASURING, State.READY, State.ENDED))


def test_a_then_b_are_felt_and_either_again_on_request():
    bench = comparing()
    a, b = bench.record.preference.pair
    assert held(bench) == a and cue(bench.record, bench.now_s).task is Task.FEEL_A
    bench.do(Answer.A)  # Too early: it does not count.
    answer(bench, Answer.AGAIN_A)
    assert held(bench) == a
    answer(bench, Answer.AGAIN_B)
    assert held(bench) == b and cue(bench.record, bench.now_s).task is Task.FEEL_B
    answer(bench, Answer.SAME)
    assert [(r.label, r.answer) for r in bench.rows[:4]] == [
        ("A", ""),
        ("B", "again a"),
        ("A", "again b"),
        ("B", "same"),
    ]
    assert bench.record.preference.compared == 1 and len(texts(bench.record, "refusal")) == 1


@pytest.mark.parametrize("how", [Command.STOP, Command.PAUSE_AFTER, "crash"])
def test_after_a_break_no_answer_starts_torque_and_the_pair_begins_anew(how):
    bench = comparing()
    a = held(bench)
    if how is not Command.PAUSE_AFTER:
        bench.until(State.ASKING)
    bench.resume() if how == "crash" else bench.do(how)
    bench.run(3)
    for said in Answer:
        bench.do(said)
    bench.run(1)
    assert held(bench) is None and bench.record.upcoming.values == a
    bench.do(Command.GO)
    bench.until(State.MEASURING)
    assert held(bench) == a and not any(row.answer for row in bench.rows)


def test_an_answer_does_not_count_if_the_device_let_go_and_silence_stops_torque():
    bench = comparing()
    bench.until(State.ASKING)
    bench.device.reboot()
    bench.do(Answer.B)
    bench.run(3)
    assert bench.state is State.FAULT and not any(row.answer for row in bench.rows)
    bench.do(Command.GO)
    bench.until(State.ASKING)
    bench.run(ANSWER_S + 1, 0.5)
    assert held(bench) is None and "No answer" in bench.record.state.message


@pytest.mark.parametrize("stops_first", [False, True])
def test_reject_takes_the_setting_being_felt_and_it_never_returns(stops_first):
    bench = comparing()
    bench.until(State.ASKING)
    b = held(bench)
    if stops_first:
        bench.do(Command.STOP)
    bench.do(Command.REJECT)
    assert held(bench) is None and bench.record.is_rejected(b)
    since = len(bench.held)
    bench.do(Command.GO)
    answer(bench, Answer.A)
    answer(bench, Answer.B)
    assert bench.state is State.ENDED and b not in [values for _, values in bench.held[since:]]
    assert first_disagreement(bench.record) is None


def test_the_operator_may_finish_early_and_skip():
    bench = comparing(30, "comparisons = 2")
    bench.do(Command.SKIP)
    answer(bench, Answer.B)
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.until(State.READY)
    assert "blind" in bench.record.state.message and preference(bench.record).comparisons == 1
    assert first_disagreement(bench.record) is None


def test_the_validation_is_balanced_blinded_and_counted_from_what_was_felt():
    bench = comparing(1, "comparisons = 8; blinded = true")
    answer(bench, Answer.B)
    record, best = bench.record, bench.record.preferred
    assert record.upcoming.blinded and record.upcoming.values is None
    bench.do(Command.GO)
    plan, tied = [], False
    while bench.state is not State.ENDED:
        bench.until(State.ASKING)
        assert is_blinded(record) and preference(concealed(record)).headline is None
        assert {row.parameters for row in concealed(record).conditions[2:]} == {None}
        a, b = (values for _, values in bench.held[-2:])
        is_start = record.protocol.start in (a, b)
        plan.append((is_start, (a, b).index(best)))
        # It always wins against a random setting; against the start it ties once, and then loses.
        said = Answer.A if (a == best) != is_start else Answer.B
        answer(bench, Answer.SAME if is_start and not tied else said)
        tied |= is_start
    assert sorted(plan) == sorted([(False, 0), (False, 1), (True, 0), (True, 1)] * 2)
    start, random = preference(record).validation
    assert (start.wins, start.ties, start.losses, start.share) == (0, 1, 3, 0.125)
    assert (random.wins, random.low, random.high) == (4, pytest.approx(0.025**0.25), 1)
    assert not is_blinded(record) and first_disagreement(record) is None
    for index, change in (1, {"answer": "a"}), (3, {"parameters": (0.1, 0.2, 0.2, 0.1)}):
        was = record.conditions[index]
        record.conditions[index] = replace(was, **change)
        assert "the answers before it" in first_disagreement(record)
        record.conditions[index] = was


def test_rejecting_the_preferred_setting_ends_its_validation_and_is_a_loss():
    bench = comparing(1, "comparisons = 4")
    answer(bench, Answer.B)
    best = bench.record.preferred
    bench.do(Command.GO)
    bench.until(lambda: held(bench) == best)
    bench.do(Command.REJECT)
    bench.do(Command.GO)
    bench.until(State.ENDED)
    found, last = preference(bench.record), bench.rows[-1]
    assert (last.kind, last.status) == (Kind.PREFERENCE_VALIDATION, Status.REJECTED)
    assert found.rejected and found.headline.losses == 1 and bench.record.recommendation != best


@pytest.mark.parametrize("crashes", [False, True])
def test_a_rejection_after_an_undo_ends_the_comparison_that_was_cut_short(crashes):
    bench = comparing(1, 'comparisons = 4; against = ["random"]')
    answer(bench, Answer.B)
    best = bench.record.preferred
    for command in Command.REJECT, Command.STOP:
        bench.do(Command.GO)
        bench.until(lambda: held(bench) not in (None, best))
        felt = bench.rows[-1]
        bench.do(command)
    if crashes:
        bench.resume()
        bench.until(State.READY)
        bench.do(Command.STOP)
    bench.do(Command.UNDO_REJECTION)
    bench.do(Command.REJECT)
    assert [(r.slot, r.parameters) for r in bench.record.rejections] == [(1, felt.parameters)]
    assert first_disagreement(bench.record) is None


def on_two_settings(*plan):
    text = text_of(phases(*plan, 'kind = "optimization"'), optimizer={"strategy": "cma"})
    coarse = '[[parameter]]\nname = "peak_torque"\nmin = 0.25\nmax = 0.5\nstart = 0.5\n'
    text = text[: text.index("[[parameter]]")] + coarse + text[text.index("\n[optimizer]") :]
    return Bench(parse_protocol(edited(text, {("parameter", 0, "resolution"): 0.25}))).started()


def test_where_every_setting_was_once_rejected_a_cost_still_goes_to_its_own_trial():
    bench = on_two_settings(
        'kind = "preference"; feel_s = 1', 'kind = "preference-validation"; comparisons = 2'
    )
    for command in Command.REJECT, Command.UNDO_REJECTION, Command.GO:
        bench.do(command)
    bench.started().until(lambda: held(bench) == (0.25,))
    for command in Command.REJECT, Command.UNDO_REJECTION, Command.SKIP, Command.SKIP, Command.GO:
        bench.do(command)
    bench.started()
    bench.do(Command.SKIP)
    assert [row.slot for row in bench.rows if row.kind is Kind.OPTIMIZATION] == [0, 1]
    assert not bench.record.generations and first_disagreement(bench.record) is None


def test_a_search_that_ran_out_of_pairs_is_over_and_never_restarts_the_optimizer():
    bench = on_two_settings('kind = "preference"; feel_s = 1')
    bench.do(Command.REJECT)
    found = bench.record.preference
    assert found.pair is None
    bench.do(Command.UNDO_REJECTION)
    bench.do(Command.GO)
    bench.started().do(Command.REJECT)
    assert bench.rows[-1].kind is Kind.OPTIMIZATION and bench.record.preference == found
    assert first_disagreement(bench.record) is None
