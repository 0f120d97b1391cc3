import numpy as np
import pytest

from devices.simulation.breathing import read_breathing
from protocols.estimation.fits import first_order, response
from protocols.estimation.joint import joint_fit
from tests.benchmarks.joint_noise import records

pytestmark = pytest.mark.filterwarnings("error")
TAU_S = 42.0


def back_to_back(count, seconds):
    return [(i * seconds, (i + 1) * seconds) for i in range(count)]


def levels(time_s, spans, costs, level=4.0):
    """The true response, for spans that leave no time uncovered."""
    values = np.empty(len(time_s))
    for (start, end), cost in zip(spans, costs, strict=True):
        inside = (time_s >= start) & (time_s <= end)
        values[inside] = response(time_s[inside] - start, level, cost, TAU_S)
        level = response(end - start, level, cost, TAU_S)
    return values


def costs_of(estimates):
    return [estimate.cost for estimate in estimates]


@pytest.mark.parametrize("unit", [1, 1e-4, -70])
def test_clean_breaths_give_the_true_costs_in_any_unit(unit):
    costs, spans, time_s = np.array([1.5, 5, 3, 9]), back_to_back(4, 45), np.arange(1, 180, 2.5)
    estimates = joint_fit(time_s, unit * levels(time_s, spans, costs), spans, TAU_S)
    assert costs_of(estimates) == pytest.approx(unit * costs, rel=1e-3)
    assert estimates[0].initial == pytest.approx(4 * unit, rel=1e-3)
    assert estimates[1].initial == pytest.approx(unit * response(45, 4, 1.5, TAU_S), rel=1e-3)


def test_the_level_is_not_carried_across_a_pause():
    spans, time_s = back_to_back(3, 120), np.arange(1, 360, 2.5)
    values = levels(time_s, spans, [4.5, 1.5, 3.5]) + np.resize([0.1, -0.1], len(time_s))
    before, after = joint_fit(time_s, values, spans[::2], TAU_S)
    assert (before.cost, after.cost) == pytest.approx((4.5, 3.5), abs=0.05)
    assert after.initial == pytest.approx(1.67, abs=0.1)


def test_a_condition_without_breaths_has_no_cost_and_spoils_no_other():
    spans, time_s = back_to_back(3, 90), np.arange(1, 270, 2.5)
    time_s = np.repeat(time_s[(time_s < 90) | (time_s > 195)], 2)
    values = levels(time_s, spans, [3, 5, 3.5])
    values[7] = np.nan
    first, silent, last = joint_fit(time_s, values, spans, TAU_S)
    assert silent is None
    assert (first.cost, last.cost) == pytest.approx((3, 3.5), rel=1e-3)


@pytest.mark.parametrize("time_s", [[], [5, 9], [20, 20, 20, 20], [70, 75, 80, 85]])
def test_too_little_gives_no_estimate(time_s):
    values = 4 + 0.1 * np.arange(len(time_s))
    assert joint_fit(np.array(time_s, dtype=float), values, [(0, 60)], TAU_S) == [None]


def test_a_cough_hardly_moves_the_cost():
    spans, time_s = back_to_back(3, 60), np.arange(1, 180, 2.5)
    values = levels(time_s, spans, [3, 4, 3.5]) + np.random.default_rng(0).normal(0, 0.2, 72)
    coughed = np.where(np.arange(72) == 70, 12, values)
    last = time_s > 120
    plain = [first_order(time_s[last] - 120, v[last], TAU_S).cost for v in (values, coughed)]
    joint = [joint_fit(time_s, v, spans, TAU_S)[-1].cost for v in (values, coughed)]
    assert abs(joint[1] - joint[0]) < 0.2 * abs(plain[1] - plain[0])


def test_breaths_that_lean_low_give_their_mean_and_not_their_median():
    rng, spans, time_s = np.random.default_rng(0), back_to_back(10, 300), np.arange(1, 3000, 2.5)
    values = rng.normal(4, 0.5, len(time_s)) - 2 * (rng.random(len(time_s)) < 0.15)
    assert np.median(values) > values.mean() + 0.15
    estimates = joint_fit(time_s, values, spans, TAU_S)
    assert np.mean(costs_of(estimates)) == pytest.approx(values.mean(), abs=0.03)


def test_long_conditions_keep_their_differences():
    """Pooling must not shrink a validation's benefit."""
    rng, spans, time_s = np.random.default_rng(0), back_to_back(6, 360), np.arange(1, 2160, 2.5)
    true = levels(time_s, spans, [4, 3] * 3)
    found = [
        costs_of(joint_fit(time_s, true * rng.normal(1, 0.2, len(true)), spans, TAU_S))
        for _ in range(40)
    ]
    assert np.mean(np.array(found) @ np.resize([1, -1], 6)) / 3 == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize(("seconds", "share"), [(30, 0.75), (60, 0.75), (300, 1.0)])
def test_real_noise_gives_smaller_errors_and_honest_intervals(shared, seconds, share):
    rng, spans, rows = np.random.default_rng(0), back_to_back(10, seconds), []
    for intervals, errors in read_breathing(shared / "carts" / "walking") * 4:
        order = (rng.integers(len(errors)) + np.arange(10 * seconds)) % len(errors)
        order = order[np.cumsum(intervals[order]) < 10 * seconds]
        time_s, costs = np.cumsum(intervals[order]), rng.uniform(2.8, 4.8, 10)
        values = levels(time_s, spans, costs) * (1 + errors[order])
        estimates = joint_fit(time_s, values, spans, TAU_S)
        for (start, end), cost, joint in zip(spans, costs, estimates, strict=True):
            own = (time_s > start) & (time_s <= end)
            if joint and (alone := first_order(time_s[own] - start, values[own], TAU_S)):
                rows.append((alone.cost - cost, joint.cost - cost, joint.sd))
    alone, joint, sd = np.array(rows).T
    assert len(rows) > 500
    assert np.linalg.norm(joint) < share * np.linalg.norm(alone)
    assert 0.90 <= np.mean(abs(joint) < 1.96 * sd) <= 0.98


def test_surges_of_effort_widen_the_intervals(shared):
    rng, spans, covered = np.random.default_rng(0), back_to_back(10, 60), []
    for intervals, errors in records(shared / "carts" / "walking", "surges") * 4:
        order = (rng.integers(len(errors)) + np.arange(600)) % len(errors)
        order = order[np.cumsum(intervals[order]) < 600]
        time_s, costs = np.cumsum(intervals[order]), rng.uniform(2.8, 4.8, 10)
        values = levels(time_s, spans, costs) * (1 + errors[order])
        pairs = zip(joint_fit(time_s, values, spans, TAU_S), costs, strict=True)
        covered += [abs(found.cost - cost) < 1.96 * found.sd for found, cost in pairs if found]
    assert 0.90 <= np.mean(covered) <= 0.98


@pytest.mark.parametrize("format1", [False, True])
def test_breaths_that_are_all_equal_give_that_cost(format1):
    time_s = np.arange(1, 180, 2.5)
    estimates = joint_fit(time_s, np.full(72, 4.0), back_to_back(3, 60), TAU_S, format1)
    assert costs_of(estimates) == pytest.approx([4, 4, 4])
