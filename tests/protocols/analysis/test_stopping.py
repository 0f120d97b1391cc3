"""The advice on whether to walk on."""

import numpy as np
import pytest

from app.cli.analysis import describe
from protocols import simulate
from protocols.analysis.stopping import Advice, advice
from protocols.analysis.summary import summary
from protocols.session.dry_run import landscape_of
from tests.sessions import protocol_of


@pytest.fixture(scope="module")
def record():
    return simulate(protocol_of(optimizer={"strategy": "guided", "budget_min": 45}))


def test_it_holds_the_true_gain_and_expects_less_of_each_quarter_hour(record):
    cost, found = landscape_of(record.protocol).cost, advice(record)
    true = 100 * (1 - cost(np.array(record.recommendation)) / cost(np.array(record.protocol.start)))
    assert found.low < true < found.high
    assert found.more_percent < advice(record.until(1100)).more_percent
    assert str(found) in describe(record)
    assert summary(record)["advice"]["gain_percent"] == found.gain_percent


def test_there_is_none_early_or_for_another_signal(record):
    assert advice(record.until(600)) is None
    beats = protocol_of(
        optimizer={"strategy": "cma", "budget_min": 16}, cost={"signal": "heart_rate"}
    )
    assert advice(simulate(beats)) is None


def test_no_gain_is_said_plainly():
    assert str(Advice(-0.01, -2, 2, 0.1, 0.7)) == (
        "No better than the start so far: the likely gain is 0.0% (95% interval -2.0 to 2.0%). "
        "Another 15 min would add about 0.1 points, which is little. "
        "The participant is probably still adapting (chance of adapting: 70%)."
    )
