import math

from protocols import read_session, simulate
from protocols.analysis.blinding import concealed
from protocols.analysis.comfort import rated_settings
from protocols.engine.commands import Command, Rating
from protocols.record.events import State, Status
from protocols.session.verify import first_disagreement
from tests.sessions import Bench, phases, protocol_of, texts

RATED = {"comfort": {"ask": True}, "optimizer": {"strategy": "cma", "sample_s": 30}}


def asking(extra="", **optimizer):
    bench = Bench(protocol_of(extra, **RATED | {"optimizer": RATED["optimizer"] | optimizer}))
    bench.started().until(State.RATING)
    return bench


def test_a_rating_off_the_scale_is_refused_and_one_on_it_is_logged():
    bench = asking()
    for wrong in 11, -1, math.nan:
        bench.do(Rating(wrong))
    assert len(texts(bench.record, "refusal")) == 3 and bench.state is State.RATING
    bench.do(Rating(7))
    assert bench.record.comfort == {0: 7} and len(bench.rows) == 2


def test_a_rating_may_be_skipped_or_never_come_and_a_stop_loses_no_cost():
    bench = asking()
    bench.do(Command.SKIP)
    bench.until(State.RATING)
    bench.until(State.MEASURING, 21)
    bench.until(State.RATING)
    bench.do(Command.STOP)
    assert bench.device.values is None and not bench.record.comfort
    assert [row.status for row in bench.rows] == [Status.MEASURED] * 3


def test_a_blinded_conditions_rating_is_concealed():
    plan = phases('kind = "optimization"', 'kind = "validation"; minutes = 0.5; blinded = true')
    bench = asking(plan, budget_min=0.5)
    bench.do(Rating(7))
    bench.started().until(State.RATING)
    bench.do(Rating(3))
    assert (bench.record.comfort, concealed(bench.record).comfort) == ({0: 7, 1: 3}, {0: 7})


def test_a_dry_run_is_rated_and_its_unbeaten_settings_are_those_that_none_beats(tmp_path):
    simulate(protocol_of(**RATED | {"optimizer": {"budget_min": 8}}), tmp_path / "s.h5")
    record = read_session(tmp_path / "s.h5")
    assert first_disagreement(record) is None
    assert list(record.comfort) == [row.index for row in record.conditions]
    best, unbeaten = -1, []
    for row in sorted(record.conditions, key=lambda row: row.cost):
        if record.comfort[row.index] > best:
            best = record.comfort[row.index]
            unbeaten.append([row.index])
    assert [s.conditions for s in rated_settings(record) if s.unbeaten] == unbeaten
    assert 0 < len(unbeaten) < len(record.conditions)
