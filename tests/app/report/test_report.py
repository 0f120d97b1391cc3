import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from app.report import page
from app.report.figures import figures
from app.report.methods import methods
from protocols import simulate
from protocols.analysis.blinding import concealed
from protocols.analysis.summary import summary
from protocols.analysis.validation import validate
from protocols.record.events import Breath, Health, LinkChanged, OptimizationEnded, Status
from tests.made_up import BEST, OTHER, MadeUp
from tests.sessions import phases, protocol_of


@pytest.fixture
def words(monkeypatch):
    monkeypatch.setattr(page, "figures", lambda record: {})
    return lambda record: " ".join(re.sub("<[^>]*>", " ", page.render_report(record)).split())


def test_control_characters_break_no_figure_and_reach_no_page(words):
    odd = "a\x01\x1b\uffffb"
    made = MadeUp(peak_torque={"unit": odd}, cost={"signal": "signal", "unit": odd})
    visit = made.record.visits[0]
    named = visit.protocol.replace(
        '[[torque_profile]]\nname = "', '[[torque_profile]]\nname = "_\\u0002'
    )
    assert named != visit.protocol
    made.record.visits[0] = replace(visit, protocol=named)
    made.walk("optimization", 3.0, BEST)
    made.remark("note", odd)
    drawn = figures(made.record)
    assert [ElementTree.fromstring(svg).tag[-3:] for svg in drawn.values()] == ["svg"] * 3
    assert words(made.record).isprintable()


def test_the_report_shows_stops_faults_days_bounds_and_an_emulator(words):
    made = MadeUp()
    made.record.add(LinkChanged(0, "controller", Health.UP, "emulator on a pty"))
    made.walk("standing", 1.5)
    made.walk("zero-torque", 4.0)
    made.walk("optimization", 3.5, BEST)
    made.remark("operator", "stop")
    made.remark("fault", "No breath.")
    made.resume(days=1).walk("standing", 3.9)
    top = (made.record.protocol.parameters[0].max, *BEST[1:])
    text = words(made.validate(4.0, 3.0, top))
    for wanted in (
        "The controller was an emulator",
        "2 days · 1 STOP, 1 fault",
        "3 operator STOP",
        "3 fault No breath.",
        "peak_torque sits at or near its max bound",
        "-20.0% net",
        "-25.0% gross",
        "Gross change",
        "because standing cost nearly as much as walking",
    ):
        assert wanted in text
    assert "taken out" not in text


def test_a_real_controller_and_an_inner_optimum_get_no_caveat(words):
    made = MadeUp()
    made.record.add(LinkChanged(0, "controller", Health.UP, "ankle on /dev/emulator"))
    made.walk("optimization", 3.5, BEST)
    assert not re.search("an emulator|sits at|rejected", words(made.validate(4.0, 3.0)))
    made.walk("validation", math.nan, BEST, "optimum", Status.REJECTED)
    assert re.search("no benefit is claimed.*Do not use it", words(made.record))


def test_a_session_that_optimized_nothing_claims_nothing(words):
    text = words(MadeUp().record)
    assert "these are the start values" in text
    assert not re.search("optimized with|estimated by|minimised", text)


def test_the_methods_count_what_was_done_and_not_what_was_planned():
    made = MadeUp("repeats = 4\nblinded = false")
    made.walk("warm-up", math.nan, BEST, status=Status.DONE)
    made.walk("optimization", math.nan, BEST, status=Status.FAILED)
    made.walk("optimization", math.nan, BEST, status=Status.SKIPPED)
    made.walk("optimization", 3.5, BEST)
    assert "stopped short of its budget" in methods(made.record)
    made.record.add(OptimizationEnded(made.record.time_s, made.record.protocol.optimizer.budget))
    made.resume(days=1, standing_w_kg=1.5).recommend(BEST)
    made.walk("validation", 4.0, None, "zero-torque")
    made.walk("validation", 3.0, BEST, "optimum")
    text = methods(made.record)
    for wanted in (
        "1 condition of 120 s was measured, in 2 min and 0 whole generations.",
        "The operator chose when to end",
        "warm-up (2 min)",
        "1 without enough usable data, 1 skipped",
        "on day 2, 2 conditions were each measured once for 2 min; the plan was 4 times",
        "(1.50 W/kg, typed in)",
    ):
        assert wanted in text
    assert not re.search("Intervals|taken out|hidden|ranked|gas exchange|stopped short", text)


def test_the_methods_tell_a_carts_watts_from_computed_ones():
    def described(vo2, vco2, power_w):
        made = MadeUp()
        made.walk("optimization", 3.5, BEST)
        made.record.add(Breath(5, vo2, vco2, power_w, math.nan, 4.0, 0, True))
        made.record.add(Breath(6, *[math.nan] * 3, 90, math.nan, 0, False))
        return methods(made.record)

    watts = MadeUp().record.protocol.metabolics.power_w
    assert "as the source sent it" in described(900, 800, 333)
    assert "ratio of 0.85 was assumed" in described(900, math.nan, watts(900, None))
    text = described(900, 800, watts(900, 800))
    assert ("from gas exchange, at" in text, "assumed" in text) == (True, False)
    assert "0 were left out" in text


def test_the_methods_name_a_day_correction_only_where_one_was_made():
    made = MadeUp()
    made.walk("standing", 1.5)
    made.walk("optimization", 3.5, BEST)
    made.resume(days=1).walk("optimization", 3.5, BEST)
    made.resume(days=1).walk("standing", 1.7)
    made.walk("optimization", 3.5, BEST)
    assert "On day 3, the change in the standing cost" in methods(made.record)


def test_the_report_names_the_tau_that_its_validation_rests_on(words):
    extra = phases(*(f'kind = "{kind}"' for kind in ("standing", "optimization", "validation")))
    record = simulate(protocol_of(extra, optimizer={"budget_min": 2}, simulation={"tau_s": 70}))
    result, paragraph = validate(record), methods(record)
    assert f"was {result.tau}. With it, the costs of the validation and of standing" in paragraph
    assert f"quiet standing ({result.standing_cost:.2f} W/kg" in paragraph
    assert "widened for the time constant's uncertainty" in paragraph
    assert f"own time constant, {result.tau}. They may differ" in words(record)
    assert "own time constant" not in words(MadeUp().validate(4.0, 3.0))


def blinded():
    made = MadeUp("blinded = true", optimizer={"budget_min": 2})
    for kind in "standing", "zero-torque", "warm-up":
        made.walk(kind, math.nan, status=Status.SKIPPED)
    made.walk("optimization", 3.5, OTHER)
    return made


def walk_slots(made, *slots):
    for slot, setting, status in slots:
        label = "optimum" if setting else "zero-torque"
        made.record.add(replace(made.walk("validation", 3.0, setting, label, status), slot=slot))
    return made.recommend(BEST).record


def test_a_setting_rejected_in_a_blinded_validation_is_not_recommended(words):
    record = walk_slots(blinded(), (0, None, Status.MEASURED), (1, BEST, Status.REJECTED))
    assert record.recommendation == concealed(record).recommendation == OTHER
    assert {row.parameters for row in concealed(record).conditions[-2:]} == {None}
    assert "peak_torque 0.30" in words(record)


def test_a_rejection_does_not_make_a_blinded_validation_read_as_finished(words):
    slots = (0, None, Status.MEASURED), (1, BEST, Status.MEASURED), (2, BEST, Status.REJECTED)
    record = walk_slots(blinded(), *slots, (3, None, Status.MEASURED))
    assert summary(record)["blinded"] and summary(concealed(record))["blinded"]
    assert "NOT complete The validation is blinded" in words(record)
