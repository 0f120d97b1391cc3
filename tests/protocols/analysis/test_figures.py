"""Figures that an operator or a paper quotes, against ones worked out by hand."""

import math
from dataclasses import replace

import pytest
from pytest import approx

from devices import InputError
from protocols.analysis import own_tau
from protocols.analysis.baselines import as_on_first_day
from protocols.analysis.carry_over import starting_from
from protocols.analysis.duration import expected_minutes
from protocols.analysis.history import at_bounds, stops
from protocols.analysis.summary import clock_text
from protocols.analysis.validation import validate
from tests.made_up import BEST, MadeUp
from tests.sessions import phases, protocol_of, text_of

T_TWO_DEGREES = 4.3027


def validated(made, optimum=(2.9, 3.1)):
    made.recommend(BEST).walk("standing", 1.5)
    for zero_cost, optimum_cost in zip((3.9, 4.1), optimum, strict=True):
        made.walk("validation", zero_cost, None, "zero-torque")
        made.walk("validation", optimum_cost, BEST, "optimum")
    return made.record


def test_the_interval_holds_the_scatter_and_the_standing_costs_own_error():
    headline = validate(validated(MadeUp())).headline
    # Net costs are 1.5 against 2.5, each the mean of two with variance 0.02. Standing has SD 0.05.
    half = 100 * T_TWO_DEGREES * math.sqrt(0.01 * (1 + 0.6**2) + (0.4 * 0.05) ** 2) / 2.5
    assert (headline.low, headline.high) == approx((-40 - half, -40 + half), abs=0.01)


def test_an_unsure_tau_adds_half_the_span_of_its_changes_to_the_interval(monkeypatch):
    record = validated(MadeUp())
    sure = validate(record).headline
    quicker, slower = (validated(MadeUp(), costs) for costs in ((2.8, 3.0), (3.0, 3.2)))
    refit = own_tau.Refit(None, record, quicker, slower)  # These give -44% and -36%.
    monkeypatch.setattr("protocols.analysis.validation.refit", lambda *_: refit)
    assert validate(record).headline.high + 40 == approx(math.hypot(sure.high + 40, 1.96 * 4))


@pytest.mark.parametrize("signal", ["heart_rate", "signal"])
def test_a_corrected_mass_does_not_scale_a_cost_that_is_not_per_kg(signal):
    made = MadeUp(cost={"signal": signal})
    made.walk("optimization", 120, BEST)
    row = made.resume(mass_kg=100).walk("optimization", 120, BEST)
    assert as_on_first_day(made.record, row, row.cost) == 120


def test_only_a_parameter_at_its_bound_is_said_to_be_there():
    record = MadeUp().recommend((0.98, 0.3, 0.1, 0.12)).record
    assert at_bounds(record) == {"peak_torque": "max", "rise_time": "min"}


def test_a_result_in_another_unit_does_not_become_a_start():
    with pytest.raises(InputError, match="another unit"):
        starting_from(text_of(peak_torque={"unit": "lbf ft"}), MadeUp().record)


def test_only_stops_are_counted_as_stops():
    made = MadeUp()
    for command in "go", "pause", "stop", "undo rejection":
        made.remark("operator", command)
    assert stops(made.record) == [replace(made.record.entries[-1], text="stop")]


def test_the_expected_length_of_a_visit_adds_up():
    day = phases(
        'kind = "standing"; minutes = 4',
        'kind = "zero-torque"; minutes = 5',
        'kind = "optimization"; rest_every_min = 10; rest_min = 3; settle_s = 30',
        'kind = "rest"; minutes = 7; settle_s = 120',
        'kind = "validation"; minutes = 2.5; conditions = ["zero-torque", "generation-means"]',
    )
    budget = {"strategy": "cma", "sample_s": 90, "budget_min": None, "budget_generations": 2}
    # Two generations of eight take 24 min, with two rests. Three settings are walked twice.
    walking = 5 + (24 + 2 * 0.5) + 2 + 3 * 2 * 2.5
    assert expected_minutes(protocol_of(day, optimizer=budget)) == (walking, walking + 4 + 6 + 7)


def test_clock_times():
    texts = [clock_text(seconds) for seconds in (-1, 59.6, 3599, 3600, 7384)]
    assert texts == ["0:00", "1:00", "59:59", "1:00:00", "2:03:04"]
