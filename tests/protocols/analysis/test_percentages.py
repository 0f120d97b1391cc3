import math

import pytest
from pytest import approx

from protocols.analysis.baselines import Baselines, as_on_first_day, baseline_doubt
from protocols.analysis.validation import validate
from protocols.record.events import Status
from protocols.session.launch import resume_session, start_session
from protocols.session.verify import first_disagreement
from protocols.session.visits import Changes
from tests.made_up import BEST, OTHER, MadeUp
from tests.sessions import phases, protocol_of


def standing(cost, **options):
    made = MadeUp(**options)
    made.walk("standing", cost)
    return made


def test_two_optima_are_never_averaged():
    made = standing(1.5)
    made.validate(4.0, 3.5, OTHER)
    result = validate(made.validate(4.0, 3.0, BEST))
    assert (result.headline.percent, result.headline.repeats) == (approx(-40), 2)
    assert {c.label: c.cost for c in result.contrasts} == {"earlier optimum": 3.5, "optimum": 3.0}
    assert validate(made.recommend((0.1, *BEST[1:])).record).headline is None


def test_a_rejected_setting_is_never_the_headline():
    made = standing(1.5)
    made.validate(4.0, 3.0)
    made.walk("validation", math.nan, BEST, "optimum", Status.REJECTED)
    assert validate(made.record).headline is None
    result = validate(made.validate(4.0, 3.5, OTHER))
    assert result.headline.percent == approx(-20)
    assert [c.label for c in result.contrasts] == ["rejected optimum", "optimum"]


def test_a_mass_corrected_within_a_day_leaves_the_percentages_alone():
    made = MadeUp().resume(mass_kg=100).recommend(BEST)
    made.walk("standing", 120 / 100)
    made.walk("validation", 320 / 100, None, "zero-torque")
    early = made.walk("validation", 240 / 100, BEST, "optimum")
    result = validate(made.resume(mass_kg=80).validate(320 / 80, 240 / 80))
    assert (result.headline.percent, result.headline.cost) == (approx(-40), approx(3))
    assert Baselines(made.record).percent_of_zero_torque(early) == approx(-40)
    assert Baselines(made.record).net(early) == approx(1.5)


@pytest.mark.parametrize(
    ("cost", "why"), [(3.45, "nearly as much"), (2.9, "no less"), (0.2, "only")]
)
def test_an_implausible_standing_cost_gives_the_gross_change_and_the_reason(cost, why):
    record = standing(cost).validate(4.0, 2.8)
    result, baselines, row = validate(record), Baselines(record), record.conditions[2]
    assert (result.net, result.headline.percent) == (False, approx(-30))
    assert why in str(result)
    assert (baselines.basis(row), math.isnan(baselines.net(row))) == ("gross", True)


def test_slow_walking_keeps_its_net_change():
    result = validate(standing(1.4).validate(2.2, 2.0))
    assert (result.net, result.headline.percent) == (True, approx(-25))


def test_a_doubted_standing_cost_stays_out_until_it_is_measured_again():
    made = standing(2.5)
    made.remark("warning", baseline_doubt(made.record, made.walk("zero-torque", 2.4)))
    result = validate(made.validate(6.0, 4.5))
    assert (result.net, result.headline.percent) == (False, approx(-25))
    made.walk("standing", 1.0)
    assert validate(made.record).headline.percent == approx(-30)


def test_a_doubted_typed_cost_can_be_corrected():
    made = MadeUp().resume(standing_w_kg=2.5)
    made.remark("warning", baseline_doubt(made.record, made.walk("zero-torque", 2.4)))
    assert not validate(made.validate(6.0, 4.5)).net
    assert validate(made.resume(standing_w_kg=1.0).record).headline.percent == approx(-30)


@pytest.mark.parametrize(
    ("format", "today", "told"), [(1, 1.8, 3.2), (2, 1.8, 3.2), (1, 3.9, 1.1), (2, 3.9, 3.5)]
)
def test_a_later_days_rise_in_standing_is_taken_out_unless_doubted(format, today, told):
    made = standing(1.5, format=format).resume(days=1, format=format)
    made.walk("standing", today)
    made.walk("zero-torque", 4.0)
    assert as_on_first_day(made.record, made.walk("optimization", 3.5, BEST), 3.5) == approx(told)


@pytest.mark.parametrize(("format", "told"), [(1, [3.0, 2.95]), (2, [2.4, 2.6])])
def test_the_optimizer_sees_no_step_where_the_mass_was_corrected(format, told):
    made = MadeUp(format=format).resume(format=format, mass_kg=100)
    made.walk("standing", 120 / 100)
    made.walk("optimization", 240 / 100, BEST)
    same = made.resume(format=format, mass_kg=80).walk("optimization", 240 / 80, BEST)
    made.resume(days=1, format=format, mass_kg=80).walk("standing", 120 / 80)
    later = made.walk("optimization", 260 / 80, BEST)
    assert [as_on_first_day(made.record, row, row.cost) for row in (same, later)] == approx(told)


def test_a_dry_run_resumed_with_another_mass_verifies_and_keeps_its_percentages(tmp_path):
    extra = phases(*(f'kind = "{k}"; minutes = 3' for k in ("standing", "zero-torque")))
    extra += phases('kind = "optimization"', 'kind = "validation"; minutes = 2')
    optimizer = {"strategy": "cma", "sample_s": 60, "budget_min": 2}
    protocol = protocol_of(extra, optimizer=optimizer, simulation={"noise": 0})
    results = []
    for mass_kg in protocol.participant.mass_kg, 100:
        path = tmp_path / f"{mass_kg}.h5"
        start_session(protocol, path, simulated=True, confirmed=True).run()
        session = resume_session(path, Changes(budget_min=9, mass_kg=mass_kg))
        assert session.run().complete
        assert first_disagreement(session.record) is None
        results.append(validate(session.record).headline.percent)
    assert results[0] == approx(results[1], abs=0.1)
