import math
from itertools import pairwise

import numpy as np
import pytest

from protocols.analysis.cues import Notice, Task, cue
from protocols.analysis.duration import time_left
from protocols.analysis.vitals import exchange_ratio, heart_rate_bpm
from protocols.record import Record
from protocols.record.events import Kind, Remark, TorqueChanged
from protocols.session.launch import start_session
from tests.sessions import phases, protocol_of


@pytest.fixture(scope="module")
def events():
    listed = phases(
        'kind = "standing"; minutes = 2',
        'kind = "optimization"; rest_every_min = 5; rest_min = 2; settle_s = 30',
        'kind = "validation"; minutes = 1; blinded = true',
    )
    optimizer = {"strategy": "cma", "sample_s": 60, "budget_min": None, "budget_generations": 1}
    protocol = protocol_of(listed, optimizer=optimizer, peak_torque={"max_step": 0.1})
    session, events = start_session(protocol, None, simulated=True, confirmed=True), []
    events += session.subscribe(events.append).entries
    session.run()
    return [event for event in events if not isinstance(event, Remark)]


@pytest.fixture(scope="module")
def record(events):
    return live_at(events, math.inf)


def live_at(events, time_s):
    """As the window had it then; `Record.until` leaves out a ramp."""
    record = Record()
    for event in events:
        if event.time_s <= time_s:
            record.add(event)
    return record


def cue_at(events, time_s):
    return cue(live_at(events, time_s), time_s)


def test_the_time_left_is_what_the_session_then_takes_but_for_ramps(record):
    ends = {row.phase: row.end_s for row in record.conditions}
    for row in record.conditions:
        now_s = row.start_s + 20
        left = time_left(record.until(now_s), now_s)
        assert left.visit_s == pytest.approx(record.time_s - now_s, rel=0.1, abs=30)
        assert left.phase_s == pytest.approx(ends[row.phase] - now_s, rel=0.1, abs=30)


def test_the_participant_is_warned_before_each_change_of_torque(record, events):
    changes = [e for e in record.entries if isinstance(e, TorqueChanged)]
    felt = [b.time_s for a, b in pairwise(changes) if a.values != b.values]
    rest = next(row for row in record.conditions if row.kind is Kind.REST)
    # The operator's Start ends the standing and the rest; a dry run gives it at once.
    prompted = record.conditions[0].end_s, rest.end_s
    for time_s in felt:
        if not any(0 <= time_s - start_s <= 6 for start_s in prompted):
            assert cue_at(events, time_s - 5).notice
    assert len(felt) > 20
    assert cue_at(events, 60).task is Task.STAND
    assert cue_at(events, rest.start_s + 60).task is Task.REST
    assert cue(record, record.time_s).task is Task.DONE


def test_a_validations_conditions_all_read_alike(record, events):
    rows = [row for row in record.conditions if row.kind is Kind.VALIDATION]
    assert {row.parameters is None for row in rows} == {True, False}
    courses = set()
    for row in rows:
        began_s = record.conditions[row.index - 1].end_s
        times = began_s + 2, began_s + 12, began_s + 18, row.end_s - 12, row.end_s - 8
        courses.add(tuple(cue_at(events, time_s) for time_s in times))
    (course,) = courses
    assert [each.notice for each in course] == [Notice.NOW, Notice.NOW, None, None, Notice.SOON]


def test_vitals_are_recent_or_unknown(record):
    assert 55 < heart_rate_bpm(record, 100) < heart_rate_bpm(record, 400) < 160
    assert 0.7 < exchange_ratio(record, 400) < 1
    assert math.isnan(heart_rate_bpm(record, record.time_s + 60))
    past = record.until(400)
    past.set_breaths(past.breaths.copy())
    past.breaths["vco2"] = np.nan
    assert math.isnan(exchange_ratio(past, 400))
