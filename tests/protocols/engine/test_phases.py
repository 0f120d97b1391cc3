from dataclasses import replace

import numpy as np
import pytest

from protocols import simulate
from protocols.analysis.baselines import Baselines
from protocols.analysis.blinding import is_blinded
from protocols.analysis.stopping import movement
from protocols.analysis.validation import validate
from protocols.engine.commands import Command
from protocols.file.parsing import parse_protocol
from protocols.record.events import Checkpoint, State
from protocols.record.schedule import is_complete
from protocols.session.dry_run import landscape_of
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, phases, protocol_of, text_of, texts

QUICK = {"strategy": "cma", "sample_s": 60, "budget_min": 10}
DAY = phases(
    'kind = "standing"; minutes = 4',
    'kind = "no-device"; minutes = 4',
    'kind = "zero-torque"; minutes = 4',
    'kind = "warm-up"; minutes = 1',
    'kind = "optimization"; rest_every_min = 6; rest_min = 2; settle_s = 45',
    'kind = "rest"; minutes = 1',
    'kind = "validation"; conditions = ["zero-torque", "generic", "optimum"]',
)


@pytest.fixture(scope="module")
def day():
    return simulate(protocol_of(DAY, optimizer=QUICK))


def test_a_whole_day_runs_in_order_with_a_rest_inside_a_generation(day):
    assert [row.label for row in day.conditions] == [
        *("standing", "no-device", "zero-torque", "warm-up"),
        *["optimization"] * 6,
        *("rest", "settling"),
        *["optimization"] * 4,
        *("rest", "settling"),
        *("zero-torque", "generic", "optimum", "optimum", "generic", "zero-torque"),
    ]
    before, rest, settling, after = day.conditions[9:13]
    assert before.generation == after.generation
    assert (rest.parameters, settling.parameters) == (None, after.parameters)
    assert (settling.planned_s, np.isnan(settling.cost)) == (45, True)
    assert first_disagreement(day) is None


def test_costs_are_also_net_of_standing_and_relative_to_zero_torque(day):
    baselines, row = Baselines(day), day.conditions[5]
    assert baselines.standing(0) == pytest.approx(1.5, abs=0.15)
    assert day.conditions[1].cost == pytest.approx(3.6, abs=0.3)
    net_zero = baselines.zero_torque(0) - baselines.standing(0)
    assert baselines.net(row) == row.cost - day.conditions[0].cost
    assert baselines.percent_of_zero_torque(row) == pytest.approx(
        100 * (baselines.net(row) / net_zero - 1)
    )


def test_the_headline_is_the_validated_optimum_and_its_interval_covers_the_truth(day):
    best = 4 * landscape_of(day.protocol).cost(np.array(day.recommendation))
    truths = {"standing": 1.5, "zero-torque": 4.0, "generic": 3.8, "optimum": best}
    percent, rng, covered = 100 * (best - 4) / 2.5, np.random.default_rng(0), []
    record = day.until(day.time_s)
    for _ in range(1000):
        # The participant also varies from bout to bout, which no single fit can see.
        record.conditions = [
            replace(row, cost=truths[row.label] + rng.normal(0, row.cost_sd) + rng.normal(0, 0.08))
            if row.label in truths
            else row
            for row in day.conditions
        ]
        headline = validate(record).headline
        covered.append(headline.low <= percent <= headline.high)
    assert headline.label == "optimum"
    assert 0.92 <= np.mean(covered) <= 0.985


def test_without_validation_there_is_no_headline():
    assert validate(simulate(protocol_of(optimizer=QUICK))) is None


def test_a_random_order_follows_from_the_seed():
    def order(seed):
        validation = 'kind = "validation"; order = "random"; repeats = 5; minutes = 0.5'
        extra = phases('kind = "optimization"', validation)
        record = simulate(protocol_of(extra, optimizer=QUICK | {"seed": seed, "budget_min": 1}))
        return [row.label for row in record.conditions[1:]]

    assert order(1) == order(1) != order(2)
    assert sorted(order(1)) == ["optimum"] * 5 + ["zero-torque"] * 5


def test_each_generations_mean_is_validated_once_and_blinded_until_the_end():
    validation = 'kind = "validation"; blinded = true; minutes = 1; '
    validation += 'conditions = ["zero-torque", "generation-means", "optimum"]'
    budget = {"strategy": "cma", "sample_s": 40, "budget_min": None, "budget_generations": 2}
    record = simulate(protocol_of(phases('kind = "optimization"', validation), optimizer=budget))
    rows = [row for row in record.conditions if row.kind == "validation"]
    assert [row.label for row in rows[:3]] == ["zero-torque", "generation 1", "optimum"]
    assert rows[1].parameters == record.generations[0].recommendation
    assert len(record.generations) == 2
    moments = record.until(60), record.until(rows[1].start_s + 1), record
    assert [is_blinded(moment) for moment in moments] == [False, True, False]


def test_a_prompted_rest_lasts_until_the_operator_goes_on_even_with_the_mask_off():
    extra = phases('kind = "optimization"; rest_every_min = 1')
    bench = Bench(protocol_of(extra, optimizer=QUICK)).started()
    bench.until(State.READY)
    bench.participant.mask_leaks = True
    bench.run(300, 0.25)
    assert (bench.state, bench.device.values) == (State.READY, None)
    bench.participant.mask_leaks = False
    bench.do(Command.GO)
    assert [row.kind for row in bench.rows] == ["optimization", "rest", "settling"]


def test_the_summary_follows_how_far_the_recommendation_moves():
    record = simulate(protocol_of(optimizer={"strategy": "cma", "budget_min": 48}))
    assert movement(record.until(600)) is None
    assert not movement(record).settled
    still = record.recommendation
    record.generations = [replace(g, recommendation=still) for g in record.generations]
    assert movement(record).settled
    record.add(Checkpoint(record.time_s, 0, (still[0] - 0.2, *still[1:]), "{}"))
    assert (movement(record).share, movement(record).most) == (pytest.approx(0.1), "peak_torque")


def test_skipping_a_prompted_phase_does_not_start_torque_unasked():
    extra = phases('kind = "warm-up"; minutes = 0.1', 'kind = "standing"', 'kind = "optimization"')
    bench = Bench(protocol_of(extra)).started()
    bench.until(State.READY)
    bench.do(Command.SKIP)
    assert (bench.state, bench.device.values) == (State.READY, None)
    assert "Torque is about to start" in bench.record.state.message


def test_a_standing_cost_above_walking_is_doubted_and_not_subtracted():
    extra = phases('kind = "zero-torque"', 'kind = "optimization"', 'kind = "validation"')
    typed = {"standing_w_kg": 4.9}
    record = simulate(protocol_of(extra, participant=typed, optimizer=QUICK | {"budget_min": 1}))
    assert "not to be trusted" in texts(record, "warning")[0]
    assert not validate(record).net


def test_a_generation_given_up_during_a_ramp_is_not_taken_up_under_a_spent_budget():
    def text(budget_min):
        search = {"strategy": "cma", "sample_s": 3, "whole_generations": True}
        return text_of(optimizer=search | {"budget_min": budget_min}, peak_torque={"max_step": 0.1})

    bench = Bench(parse_protocol(text(10)))
    bench.participant.pace = 0.1
    bench.until(State.READY)
    bench.do(Command.GO)
    bench.do(Command.FINISH_OPTIMIZATION)
    bench.until(State.ENDED)
    bench.resume(protocol=text(0.05))
    assert is_complete(bench.record)
