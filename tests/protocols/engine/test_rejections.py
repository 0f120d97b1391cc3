"""A rejected setting never returns unless the operator asks for it. The device is the witness."""

import pytest

from devices import InputError
from protocols import read_session
from protocols.analysis.carry_over import starting_from
from protocols.analysis.validation import validate
from protocols.engine.commands import Alarm, Command
from protocols.record.events import Kind, State, Status
from protocols.session.verify import first_disagreement
from protocols.storage.hdf5_writing import write_hdf5
from tests.sessions import Bench, phases, protocol_of, texts

PHASES = phases(
    'kind = "warm-up"; minutes = 0.1',
    'kind = "optimization"',
    'kind = "validation"; minutes = 0.1; conditions = ["zero-torque", "optimum", "generic"]',
)


def bench_of(strategy="cma", **options):
    options = options or {"sample_s": 6, "budget_min": 0.9}
    bench = Bench(protocol_of(PHASES, optimizer={"strategy": strategy, **options}))
    bench.participant.pace = 0.2
    return bench.started()


def go_until(bench, reached):
    while not reached():
        bench.do(Command.GO)
        bench.until(lambda: reached() or bench.state in (State.READY, State.FAULT))
        assert bench.state is not State.FAULT, bench.record.state.message


def finish(bench):
    go_until(bench, lambda: bench.state is State.ENDED)
    assert first_disagreement(bench.record) is None


def reject(bench):
    bench.do(Command.REJECT)
    assert bench.rows[-1].status is Status.REJECTED
    return bench.rows[-1].parameters, len(bench.held)


def was_felt(bench, setting, since):
    return any(bench.record.is_same(setting, values) for _, values in bench.held[since:])


def at_second_optimum(bench):
    optima = [row for row in bench.rows if row.label == "optimum"]
    return len(optima) == 2 and bench.state is State.MEASURING


@pytest.mark.parametrize(
    ("strategy", "options"),
    [("cma", {}), ("one-plus-one", {"sample_s": 6}), ("bayes", {"sample_s": 6}), ("guided", {})],
)
def test_a_start_rejected_in_warm_up_is_not_tried_validated_or_recommended(strategy, options):
    bench = bench_of(strategy, budget_min=0.3, **options)
    start, since = reject(bench)
    finish(bench)
    assert not was_felt(bench, start, since)
    assert not bench.record.is_same(bench.record.recommendation, start)
    assert "optimum" in [row.label for row in bench.rows]


def test_the_next_days_warm_up_takes_the_recommendation_for_a_rejected_start():
    bench = bench_of()
    start, since = reject(bench)
    go_until(bench, lambda: len(bench.rows) > 3)
    bench.resume(day=1)
    bench.started()
    assert (bench.rows[-1].kind, bench.rows[-1].day) == (Kind.WARM_UP, 1)
    assert not was_felt(bench, start, since)


def test_a_rejected_optimum_gives_way_to_a_setting_that_was_walked(tmp_path):
    bench = bench_of()
    go_until(bench, lambda: at_second_optimum(bench))
    optimum, since = reject(bench)
    finish(bench)
    best = bench.record.recommendation
    assert not was_felt(bench, optimum, since)
    assert best in [row.parameters for row in bench.rows if row.kind is Kind.OPTIMIZATION]
    result = validate(bench.record)
    costs = [row.cost for row in bench.rows if (row.label, row.parameters) == ("optimum", best)]
    assert (result.headline.repeats, len(costs)) == (2, 2)
    write_hdf5(tmp_path / "s.h5", bench.record, 1)
    stored = read_session(tmp_path / "s.h5")
    assert (stored.recommendation, stored.optimum) == (best, optimum)


def test_the_operator_can_ask_for_it_again(tmp_path):
    bench = bench_of()
    go_until(bench, lambda: at_second_optimum(bench))
    optimum, since = reject(bench)
    bench.do(Command.UNDO_REJECTION)
    assert bench.record.upcoming.values == optimum
    bench.do(Command.UNDO_REJECTION)
    assert texts(bench.record, "refusal")[-1] == "No setting is rejected."
    finish(bench)
    assert was_felt(bench, optimum, since)
    assert validate(bench.record).headline.repeats == 2
    assert validate(bench.record).headline.repeats == 2
    write_hdf5(tmp_path / "s.h5", bench.record, 1)
    assert read_session(tmp_path / "s.h5").recommendation == optimum


def test_a_trial_rejected_while_settling_still_verifies():
    rests = phases('kind = "optimization"; rest_every_min = 0.1; rest_min = 0.02; settle_s = 2')
    bench = Bench(protocol_of(rests, optimizer={"strategy": "cma", "sample_s": 6})).started()
    go_until(bench, lambda: bench.rows[-1].kind is Kind.SETTLING)
    reject(bench)
    assert (bench.rows[-1].kind, bench.rows[-1].planned_s) == (Kind.OPTIMIZATION, 6)
    assert first_disagreement(bench.record) is None


def test_a_rejected_recommendation_does_not_start_the_next_session():
    bench = bench_of()
    reject(bench)
    with pytest.raises(InputError, match="rejected"):
        starting_from(bench.protocol.text, bench.record)


@pytest.mark.parametrize(
    "plan",
    [PHASES, phases('kind = "preference"', 'kind = "preference-validation"')],
    ids=["cost", "preference"],
)
def test_the_last_setting_of_a_search_that_was_finished_early_can_be_rejected_after_a_stop(plan):
    bench = Bench(protocol_of(plan)).started()
    go_until(bench, lambda: bench.rows[-1].kind is not Kind.WARM_UP and bench.record.under_way)
    felt = tuple(bench.device.values.values())
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.do(Command.STOP)
    setting, _ = reject(bench)
    assert setting == pytest.approx(felt)
    assert bench.record.is_rejected(felt) and bench.device.values is None
    bench.do(Command.GO)
    bench.until(State.READY)
    assert "validation" in bench.record.state.message or "blind" in bench.record.state.message
    assert first_disagreement(bench.record) is None


@pytest.mark.parametrize("first", [Command.STOP, Command.REDO, Alarm("The window was frozen.")])
def test_reject_counts_while_the_optimizer_is_still_thinking(first):
    bench = bench_of()
    go_until(bench, lambda: bench.rows[-1].kind is Kind.OPTIMIZATION)
    felt = bench.rows[-1].parameters
    bench.engine.send(first)
    assert reject(bench)[0] == felt
    assert bench.device.values is None and bench.record.upcoming.values not in (None, felt)
    assert first_disagreement(bench.record) is None


@pytest.mark.parametrize("kind", [Kind.OPTIMIZATION, Kind.VALIDATION])
def test_a_setting_that_was_settling_can_be_rejected_after_a_finish_and_a_stop(kind):
    plan = ['kind = "optimization"', 'kind = "validation"; conditions = ["generic", "optimum"]']
    plan[1] += "; generic = { peak_torque = 0.1 }"
    plan.insert(kind is Kind.VALIDATION, 'kind = "rest"; minutes = 0.01')
    bench = Bench(protocol_of(phases(*plan)))
    bench.until(State.READY)
    if kind is Kind.VALIDATION:
        bench.do(Command.FINISH_OPTIMIZATION)
    go_until(bench, lambda: bench.device.values)
    settling = bench.rows[-1]
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.do(Command.STOP)
    assert (settling.kind, reject(bench)[0]) == (Kind.SETTLING, settling.parameters)
    assert bench.rows[-1].kind is kind and bench.rows[-1].label in ("optimization", "generic")
    assert first_disagreement(bench.record) is None


def test_an_undo_does_not_keep_the_setting_that_was_cut_short_from_being_rejected():
    bench = bench_of()
    go_until(bench, lambda: at_second_optimum(bench))
    reject(bench)
    go_until(bench, lambda: bench.state is State.MEASURING)
    felt = bench.rows[-1].parameters
    bench.do(Command.STOP)
    bench.do(Command.UNDO_REJECTION)
    assert reject(bench)[0] == felt
    finish(bench)
