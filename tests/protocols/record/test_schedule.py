"""The order of conditions, on records written by hand."""

from dataclasses import replace

import numpy as np
import pytest

from optimizers import Trial
from protocols.record import Record
from protocols.record.events import Checkpoint, Condition, Generation, OptimizationEnded, Status
from protocols.record.schedule import budget_used, is_given_up, measured_s, next_step
from protocols.session.visits import first_visit
from tests.made_up import BEST, OTHER
from tests.sessions import phases, protocol_of

OPTIMIZATION, VALIDATION = 'kind = "optimization"', 'kind = "validation"; minutes = 2'


def record_of(*tables, **budget):
    record, protocol = Record(), protocol_of(phases(*tables), optimizer=budget)
    record.add(first_visit(protocol, None, simulated=True))
    return record


def coming(record, slot=None):
    slot = len(record.conditions) if slot is None else slot
    return next_step(record, Trial(slot, np.array(OTHER), 60.0, 0))


def walk(record, status=Status.MEASURED, slot=None):
    step, start_s = coming(record, slot), record.time_s
    label = step.label.encode().decode()  # As from a file: equal, but not the same object.
    where = len(record.conditions), step.kind, label, step.phase, step.slot, record.visits[-1].day
    status = status if step.kind.has_cost or status is not Status.MEASURED else Status.DONE
    end_s = start_s + step.seconds
    record.add(Condition(*where, 0, step.values, step.seconds, status, start_s, end_s))
    return record.conditions[-1]


def rest_of(record):
    rows = [walk(record) for _ in range(30) if coming(record)]
    return [(row.label, row.planned_s) for row in rows]


def next_visit(record, **changes):
    record.add(replace(record.visits[-1], time_s=record.time_s + 1, **changes))


def end_generation(record, best):
    index = len(record.generations)
    record.add(Generation(record.time_s, index, best, best, 0.3, None, "{}", {}))
    record.add(Checkpoint(record.time_s, len(record.conditions), best, "{}"))


def test_each_rest_comes_after_the_same_walking_and_only_optimizing_spends_the_budget():
    resting = f"{OPTIMIZATION}; rest_every_min = 2; rest_min = 1.5; settle_s = 0"
    record = record_of('kind = "no-device"; minutes = 4', resting, VALIDATION, budget_min=6)
    stint, rest = [("optimization", 60)] * 2, [("rest", 90)]
    check = [(label, 120) for label in ("zero-torque", "optimum", "optimum", "zero-torque")]
    assert rest_of(record) == [("no-device", 240), *stint, *rest, *stint, *rest, *stint, *check]
    assert measured_s(record.conditions) == 360


def test_a_budget_of_generations_is_spent_one_share_at_a_time():
    record, used = record_of(OPTIMIZATION, budget_min=None, budget_generations=4), []
    for _ in range(4):
        end_generation(record, BEST)
        used.append(budget_used(record))
    assert (used, coming(record)) == ([0.25, 0.5, 0.75, 1], None)


@pytest.mark.parametrize(
    ("before", "slot", "given_up"),
    [(Status.FAILED, 0, True), (Status.FAILED, 1, False), (Status.INTERRUPTED, 0, False)],
)
def test_only_a_second_failure_of_the_same_condition_gives_it_up(before, slot, given_up):
    record = record_of(OPTIMIZATION)
    walk(record, before, slot=0)
    assert is_given_up(record.conditions, walk(record, Status.FAILED, slot)) == given_up


@pytest.mark.parametrize("trials", [1, 2])
def test_validation_starts_over_after_more_optimization_and_not_before(trials):
    record = record_of(OPTIMIZATION, VALIDATION, budget_min=trials)
    assert len(rest_of(record)) == trials + 4
    larger = protocol_of(phases(OPTIMIZATION, VALIDATION), optimizer={"budget_min": trials + 1})
    next_visit(record, protocol=larger.text)
    assert len(rest_of(record)) == 1 + 4


def test_validation_ends_even_if_nothing_was_optimized():
    record = record_of(OPTIMIZATION, VALIDATION)
    record.add(OptimizationEnded(0.0, record.protocol.optimizer.budget))
    assert len(rest_of(record)) == 4


def test_what_was_walked_of_a_rejected_optimum_does_not_count_for_its_successor():
    record = record_of(OPTIMIZATION, VALIDATION, budget_min=1)
    walk(record)
    end_generation(record, BEST)
    for status in Status.MEASURED, Status.MEASURED, Status.REJECTED:
        walk(record, status)
    assert [walk(record).parameters for _ in range(3)] == [OTHER, OTHER, None]


def test_the_last_mean_is_validated_where_the_optimum_is_not_asked_for():
    means = f'{VALIDATION}; conditions = ["zero-torque", "generation-means"]'
    record = record_of(OPTIMIZATION, means, budget_min=1)
    walk(record)
    end_generation(record, BEST)
    assert [label for label, _ in rest_of(record)][1:3] == ["generation 1"] * 2


def test_a_warm_up_at_the_recommendation_follows_the_days_baselines():
    record = record_of('kind = "standing"', 'kind = "warm-up"', OPTIMIZATION)
    for status in Status.MEASURED, Status.REJECTED, Status.MEASURED:
        walk(record, status)
    end_generation(record, BEST)
    next_visit(record, day=1)
    assert [walk(record).parameters for _ in range(2)] == [None, BEST]
