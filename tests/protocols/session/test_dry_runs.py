import math
from itertools import islice, pairwise

import numpy as np
import pytest

from devices.simulation.breathing import synthetic_breathing
from optimizers import STRATEGIES
from protocols import simulate
from protocols.record.events import Status
from protocols.session.dry_run import landscape_of
from protocols.session.launch import start_session
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, protocol_of


def gain(protocol, record):
    """The share of the possible improvement over the start."""
    landscape = landscape_of(protocol)
    start, end = (landscape.cost(np.array(x)) for x in (protocol.start, record.recommendation))
    return (start - end) / (start - landscape.minimum)


def test_with_real_breath_noise_sessions_gain_most_of_what_is_possible(shared):
    """The benchmark `session_speed` runs 20 seeds."""
    noise = {"breath_noise": str(shared / "carts/walking")}
    protocols = [
        protocol_of(optimizer={"seed": seed, "budget_min": 150}, simulation=noise)
        for seed in range(7)
    ]
    assert np.median([gain(protocol, simulate(protocol)) for protocol in protocols]) >= 0.8


def test_a_seed_repeats_exactly_at_any_speed_and_over_real_sockets():
    def run(seed, speed):
        protocol = protocol_of(optimizer={"seed": seed, "budget_min": 8})
        session = start_session(protocol, None, simulated=True, speed=speed, confirmed=True)
        assert session.run().complete
        return repr(session.record.conditions), session.record.breaths.tobytes()

    assert run(0, math.inf) == run(0, 1000) != run(1, math.inf)


def test_a_dry_run_never_makes_the_protocols_drivers(monkeypatch):
    protocol = protocol_of(optimizer={"budget_min": 1})
    for link in protocol.controller, protocol.metabolics:
        monkeypatch.setattr(type(link), "create", lambda *_: pytest.fail("a real port"))
    assert simulate(protocol).simulated


def test_each_condition_follows_the_last_at_once():
    rows = simulate(protocol_of(optimizer={"budget_min": 20})).conditions
    assert [b.start_s - a.end_s for a, b in pairwise(rows)] == [0] * (len(rows) - 1)


@pytest.mark.parametrize("estimator", ["first-order", "joint"])
@pytest.mark.parametrize("name", STRATEGIES)
def test_every_strategy_drives_a_session_that_verifies(name, estimator):
    optimizer = {"strategy": name, "budget_min": 30}
    protocol = protocol_of(optimizer=optimizer, cost={"estimator": estimator})
    record = simulate(protocol)
    assert sum(row.status is Status.MEASURED for row in record.conditions) >= 6
    assert first_disagreement(record) is None


@pytest.mark.parametrize(
    "cost",
    [
        {"signal": "heart_rate"},
        {"signal": "signal", "goal": "maximise", "estimator": "mean"},
        {"signal": "rating"},
        {"estimator": "joint"},
    ],
    ids=str,
)
def test_other_costs_lead_to_the_optimum_too(cost):
    protocol = protocol_of(cost=cost, optimizer={"budget_min": 70})
    record = simulate(protocol)
    assert gain(protocol, record) > 0.5
    assert any(row.revises for row in record.conditions) == ("joint" in cost.values())
    assert first_disagreement(record) is None


def test_the_participant_feels_what_the_device_holds_with_their_own_lag():
    bench = Bench(protocol_of(simulation={"noise": 0, "tau_s": 20})).started()
    best = {"peak_torque": 1.0, "peak_time": 0.55, "rise_time": 0.2, "fall_time": 0.05}
    bench.device.values = best  # Not what the engine sent.
    bench.run(60)
    last = bench.record.breaths[-1]
    left = math.exp(-(last["time_s"] - bench.rows[0].start_s) / 20)
    assert last["value"] == pytest.approx(4 * (0.6045 + left * (1 - 0.6045)), rel=0.005)


def test_an_adapting_participant_gets_cheaper():
    participant = Bench(protocol_of(simulation={"adaptation_min": 20})).participant
    values = {"peak_torque": 0.5, "peak_time": 0.45, "rise_time": 0.25, "fall_time": 0.15}
    assert participant.response(values, 0) > participant.response(values, 3600) + 0.1


def test_simulated_breaths_are_like_measured_ones():
    intervals, errors = np.array(
        list(islice(synthetic_breathing(np.random.default_rng(0)), 30000))
    ).T
    assert intervals.mean() == pytest.approx(2.6, abs=0.1)
    assert 10 < intervals.max() <= 17
    assert errors.std() == pytest.approx(0.21, abs=0.02)
    assert 1.4826 * np.median(np.abs(errors - np.median(errors))) == pytest.approx(0.15, abs=0.01)
    assert np.mean(errors**3) < 0
