import shutil
from collections import Counter
from itertools import pairwise

import pytest

from app.report.cohort_words import group_methods
from protocols import InputError, read_session, simulate
from protocols.analysis.carry_over import SIMULATED_START
from protocols.analysis.cautions import cautions
from protocols.analysis.searched import prior_from
from protocols.cohort.plan import load_cohort
from protocols.cohort.pooling import pool
from protocols.cohort.progress import correct, gather, slots_of
from protocols.cohort.starting import balanced_orders, chosen_slot, common_protocol, start_visit
from protocols.engine.commands import Command
from protocols.record.events import Condition, Status
from protocols.session.verify import first_disagreement
from tests.cohorts import cohort_in, prepared, rewrite, walk


def progress(folder):
    return {slot.path.stem: slot.progress for slot in gather([folder]).slots}


def test_a_later_day_validates_the_earlier_result_and_its_file_stands_alone(study, tmp_path):
    first = read_session(study / "P01_optimization.h5")
    later = read_session(shutil.copy(study / "P01_validation.h5", tmp_path))
    walked = {row.label: row.parameters for row in later.conditions}
    assert {row.kind for row in first.conditions} == {"optimization"}
    assert walked["optimum"] == first.recommendation != first.protocol.start
    assert walked["generic"] == first.protocol.start
    assert first.visits[0].session_id in later.given.optimum_from
    assert "P02" not in later.visits[0].protocol
    assert first_disagreement(later) is None


def test_a_moved_cohort_goes_on_with_the_right_visit_and_file(study):
    visit = prepared(study, "p03", mass_kg=72)
    assert visit.slot.path == study / "P03_validation.h5"
    assert (visit.protocol.participant.id, visit.protocol.participant.mass_kg) == ("P03", 72)
    assert visit.warnings == []
    assert "was 70 kg" in prepared(study, "P03", mass_kg=154).warnings[0]
    with pytest.raises(InputError, match="P03's mass"):
        prepared(study, "P03", mass_kg=None)
    with pytest.raises(InputError, match="no visit left"):
        prepared(study, "P01")


def test_a_noise_curve_moves_with_the_folder(tmp_path):
    (tmp_path / "curves").mkdir()
    (tmp_path / "curves/lab.csv").write_text("seconds,sd\n30,0.3\n120,0.05\n300,0.01\n")
    cohort_in(tmp_path / "a", optimizer={"noise_curve": "curves/lab.csv"})
    shutil.rmtree(tmp_path / "curves")
    moved = (tmp_path / "a").rename(tmp_path / "b")
    assert prepared(moved, "P01").protocol.noise.sd_at(120) == 0.05


def test_training_may_use_an_earlier_result_and_generic_stays_generic(study):
    rewrite(study, 'kind = "validation"\n\n#', 'kind = "full"\nresult_of = "optimization"\n\n#')
    with (study / "cohort.toml").open("a") as file:
        file.write('[[visit]]\nname = "practice"\nkind = "training"\nminutes = 20\n')
    earlier, protocol = read_session(study / "P03_optimization.h5"), prepared(study, "P03").protocol
    assert protocol.start == earlier.recommendation
    assert protocol.setting(protocol.phases[-1].generic) == earlier.protocol.start
    training = prepared(study, "P03", "practice")
    assert [(p.kind, p.minutes) for p in training.protocol.phases] == [("warm-up", 20)]
    assert training.warnings == ['The earlier visit "validation" is planned.']


def test_each_person_has_their_own_seed_and_order(tmp_path):
    ids = [f"P{number}" for number in range(6)]
    cohort_in(tmp_path / "a", ids, ["full"])
    protocols = [prepared(tmp_path / "a", who).protocol for who in ids]
    assert len({protocol.optimizer.seed for protocol in protocols}) == 6
    assert len({tuple(protocol.phases[-1].conditions) for protocol in protocols}) == 6


@pytest.mark.parametrize("count", [2, 3, 4])
def test_each_condition_comes_equally_in_each_place_and_after_each_other(count):
    orders = balanced_orders(count)
    places = Counter(pair for order in orders for pair in enumerate(order))
    follows = Counter(pair for order in orders for pair in pairwise(order))
    assert (len(places), len(follows)) == (count**2, count * (count - 1))
    assert len(set(places.values())) == len(set(follows.values())) == 1


def test_the_order_is_what_is_walked(study):
    orders = [
        [row.label for row in read_session(study / f"{who}_validation.h5").conditions[:3]]
        for who in ("P01", "P02")
    ]
    assert orders == [["zero-torque", "generic", "optimum"], ["generic", "optimum", "zero-torque"]]


def reject_the_optimum(study, who, visit):
    session, _ = start_visit(load_cohort(study), prepared(study, who, visit), confirmed=True)

    def operate(event):
        if isinstance(event, Condition) and event.label == "optimum":
            if event.status is Status.MEASURING:
                session.send(Command.REJECT)
            elif event.status is Status.REJECTED:
                session.send(Command.END)

    session.subscribe(operate)
    session.run()


def test_a_visit_is_not_resumed_with_a_setting_that_was_rejected_since(study):
    with (study / "cohort.toml").open("a") as file:
        file.write('[[visit]]\nname = "again"\nkind = "validation"\n')
    cohort = load_cohort(study)
    session, _ = start_visit(cohort, prepared(study, "P03"), confirmed=True)
    session.subscribe(lambda event: isinstance(event, Condition) and session.send(Command.END))
    session.run()
    reject_the_optimum(study, "P03", "again")
    own = slots_of(cohort, [cohort.member("P03")])
    with pytest.raises(InputError, match="rejected the recommendation of P03_validation"):
        chosen_slot(cohort, own, "validation")
    assert chosen_slot(cohort, own, "again").progress == "unfinished"


def test_a_start_from_a_simulated_result_is_still_warned_of_in_a_cohort(study):
    rewrite(study, "simulated = true", "simulated = false")
    rewrite(study, "format = 1", SIMULATED_START + "format = 1")
    with (study / "cohort.toml").open("a") as file:
        file.write('[[participant]]\nid = "P04"\n')
    for protocol in common_protocol(load_cohort(study)), prepared(study, "P04").protocol:
        assert "SIMULATED participant" in cautions(protocol)[0]


def test_an_excluded_person_is_left_out_under_any_file_name(study):
    simulate(prepared(study, "P03", standing_w_kg=1.5).protocol, study / "P03 by hand.h5")
    correct(load_cohort(study), participant="P03", exclude=True, reason="Withdrew")
    assert pool(gather([study / "*.h5"])).headline.n == 2


def test_the_methods_say_when_a_search_went_on_from_an_earlier_one(study):
    with (study / "cohort.toml").open("a") as file:
        file.write('[[visit]]\nname = "more"\nresult_of = "optimization"\n')
    walk(study, "P01", standing_w_kg=1.5)
    pooled = pool(gather([study]))
    assert "For 1, it began at an earlier visit's" in group_methods(pooled.groups[0], pooled)


def test_a_setting_rejected_on_one_day_is_no_recommendation_on_another(study):
    with (study / "cohort.toml").open("a") as file:
        file.write('[[visit]]\nname = "again"\nkind = "validation"\n')
        file.write('[[visit]]\nname = "last"\nkind = "validation"\n')
    reject_the_optimum(study, "P01", "again")
    with pytest.raises(InputError, match="rejected the recommendation of P01_optimization"):
        prepared(study, "P01", "last")
    pooled = pool(gather([study]))
    assert [person.result.participant for person in pooled.groups[0].people] == ["P02"]
    assert progress(study)["P01_again"] == "unfinished"
    # P03 is yet to be validated.
    assert "2 participants began, but had no" in group_methods(pooled.groups[0], pooled)


def test_a_missing_damaged_or_swapped_file_is_named_and_the_rest_still_work(study):
    (study / "P03_optimization.h5").rename(study / "stray.h5")
    (study / "P02_validation.h5").write_bytes((study / "P02_validation.h5").read_bytes()[:9000])
    shutil.copy(study / "P01_optimization.h5", study / "P02_optimization.h5")
    gathered = gather([study])
    for problem, named in zip(
        gathered.problems,
        [
            'P02_optimization.h5: holds participant "P01"',
            "P02_validation.h5: is truncated",
            "P03_optimization.h5: is missing",
            "stray.h5: is no planned visit's",
        ],
        strict=True,
    ):
        assert named in problem
    assert pool(gathered).headline.n == 1
    for visit in None, "validation":
        with pytest.raises(InputError, match=r"P03_optimization\.h5: is missing"):
            prepared(study, "P03", visit)


def test_a_dry_run_is_never_a_real_cohorts_result(study):
    rewrite(study, "simulated = true", "simulated = false")
    assert pool(gather([study])).headline.n == 0
    with pytest.raises(InputError, match="is simulated, unlike the cohort"):
        prepared(study, "P03", "validation")


def test_corrections_are_appended_and_no_session_changes(study):
    before = {path.name: path.read_bytes() for path in study.iterdir()}
    cohort, reason = load_cohort(study), 'a "quote", C:\\new\n[[visit]] \x1b[2J'
    correct(cohort, participant="p02", exclude=True, reason=reason)
    correct(cohort, participant="P01", visit="validation", mass_kg=77, reason="Scale")
    after = {path.name: path.read_bytes() for path in study.iterdir()}
    assert after.pop("cohort.toml").startswith(before.pop("cohort.toml"))
    assert after == before
    assert load_cohort(study).corrections[0].reason == reason.replace("\x1b", " ")
    # Named one by one, the files have the same corrections.
    for places in [study], sorted(study.glob("*.h5")):
        (person,) = pool(gather(places)).groups[0].people
        assert person.result.protocol.participant.mass_kg == 77
    with pytest.raises(InputError, match="P02 is excluded"):
        prepared(study, "P02")
    correct(cohort, participant="P02", exclude=False, reason="A mistake")
    assert pool(gather([study])).headline.n == 2


def test_a_corrected_mass_gives_what_the_right_one_would_have(study, tmp_path):
    """The same watts were breathed, but 70 kg was typed for a body of 77."""
    raw = pool(gather([study])).groups[0].people[0].validation
    correct(load_cohort(study), participant="P01", visit="validation", mass_kg=77, reason="Scale")
    new = pool(gather([study])).groups[0].people[0].validation
    zero, best = (cost * 70 / 77 for cost in (raw.reference_cost, raw.headline.cost))
    assert new.reference_cost == pytest.approx(zero)
    assert new.headline.percent == pytest.approx(100 * (best - zero) / (zero - 1.5))


@pytest.mark.parametrize(
    ("entry", "named"),
    [
        ({"exclude": True, "reason": " "}, "needs a reason"),
        ({}, "either give a mass or exclude"),
        ({"mass_kg": 70}, "must name the visit"),
        ({"mass_kg": 700, "visit": "validation"}, "mass_kg must be"),
        ({"mass_kg": 70, "visit": "validation", "day": 2}, "no day 2"),
        ({"exclude": True, "visit": "validation", "condition": 7}, "no measured condition 7"),
        ({"exclude": True, "visit": "validaton"}, 'Did you mean "validation"'),
        ({"exclude": True, "participant": "P9"}, '"P9" is no participant'),
    ],
)
def test_a_correction_that_does_not_fit_is_not_written(study, entry, named):
    cohort = load_cohort(study)
    with pytest.raises(InputError, match=named):
        correct(cohort, **{"participant": "P01", "reason": "Why"} | entry)
    assert load_cohort(study).text == cohort.text


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ('id = "P02"', 'id = "p01"', "comes twice"),
        ('id = "P02"', 'id = "../P02"', "since it names files"),
        ('id = "P02"', 'id = "P02"\nvisits = ["validation"]', "which P02 lacks"),
        ('id = "P02"', 'id = "P02"\nvisit = ["validation"]', 'Did you mean "visits"'),
        ('name = "optimization"', 'name = "optimization"\nresult_of = "validation"', "earlier"),
        ("[[visit]]", "[[visits]]", r"lacks \[\[visit\]\]"),
        ("[cohort]", "[cohort]\n[[corrections]]", "corrections"),
    ],
)
def test_a_mistake_in_the_file_is_named(study, old, new, named):
    rewrite(study, old, new)
    with pytest.raises(InputError, match=named):
        load_cohort(study)


def test_a_file_saved_by_notepad_is_read_and_appended_to(study):
    file = study / "cohort.toml"
    text = file.read_text(encoding="utf-8").replace("simulated = true", "Simulated = True")
    file.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    walk(study, "P03")
    assert set(progress(study).values()) == {"done"}


def test_a_prior_is_of_the_others_who_finished_and_the_session_keeps_it(study, tmp_path):
    rewrite(study, "prior = false", "prior = true")
    with (study / "cohort.toml").open("a") as file:
        file.write('[[participant]]\nid = "P04"\n')
    with pytest.raises(InputError, match='needs strategy = "guided"'):
        prepared(study, "P04")
    rewrite(study, '"cma"', '"guided"')
    rewrite(study, "sample_s = 30", "")
    correct(load_cohort(study), participant="P02", exclude=True, reason="Withdrew")
    walk(study, "P04")
    record = read_session(shutil.copy(study / "P04_optimization.h5", tmp_path))
    used = {who: read_session(study / f"{who}_optimization.h5") for who in ("P01", "P03")}
    assert record.protocol.optimizer.prior == prior_from(used)
    assert all(each.visits[0].session_id in record.visits[0].protocol for each in used.values())
    assert first_disagreement(record) is None
