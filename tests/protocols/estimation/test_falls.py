import math
from dataclasses import replace

import numpy as np
import pytest

from protocols.engine.monitor import FALL
from protocols.estimation.falls import FallWatch
from protocols.record.events import Breath, State
from tests.sessions import Bench, protocol_of, texts

TIMES_S = np.arange(0, 400, 2.5)
AT_ONCE = np.where(TIMES_S > 300, 1.0, 0.0)
SLOWLY = 1 - np.exp(-np.maximum(0, TIMES_S - 300) / 42)


def falls(loss, change_s=None, heart=math.nan, ventilation=math.nan):
    watch, noise = FallWatch(42), 1 + 0.04 * np.random.default_rng(1).standard_normal(len(TIMES_S))
    if change_s:
        watch.note_change(change_s)
    rows = np.broadcast_arrays(TIMES_S, 300 * noise * (1 - loss), 110 * heart, 30 * ventilation)
    found = [
        watch.fall(Breath(time_s, math.nan, math.nan, watts, rate, watts, 0, True), litres)
        for time_s, watts, rate, litres in zip(*rows, strict=True)
    ]
    return [share for share in found if share]


def test_a_sudden_fall_is_reported_once_and_a_response_to_a_setting_never():
    (share,) = falls(0.25 * AT_ONCE)
    assert 0.13 < share < 0.3
    assert falls(0.3 * SLOWLY, change_s=300) == []
    assert len(falls(0.3 * SLOWLY)) == 1


def test_a_heart_that_slows_too_explains_a_fall():
    assert falls(0.25 * AT_ONCE, heart=1 - 0.1 * AT_ONCE) == []


@pytest.mark.parametrize("evidence", [{"heart": 1.0}, {"ventilation": 1 - 0.2 * AT_ONCE}])
def test_other_signals_show_a_leak_that_comes_with_a_new_setting(evidence):
    assert falls(0.2 * AT_ONCE, change_s=300) == []
    assert len(falls(0.2 * AT_ONCE, change_s=300, **evidence)) == 1


def test_a_leak_of_a_third_gets_a_warning_and_the_session_goes_on():
    bench = Bench(protocol_of(optimizer={"strategy": "cma", "sample_s": 600})).started()
    bench.run(200, tick_s=0.5)
    assert texts(bench.record, "warning") == []
    send = bench.rig.cart.send_breath
    bench.rig.cart.send_breath = lambda now_s, breath: send(
        now_s, replace(breath, vo2=breath.vo2 / 1.5, vco2=breath.vco2 / 1.5)
    )
    bench.run(50, tick_s=0.5)
    (warning,) = texts(bench.record, "warning")
    assert (warning.startswith(FALL), "Redo" in warning) == (True, True)
    assert bench.state is State.MEASURING
