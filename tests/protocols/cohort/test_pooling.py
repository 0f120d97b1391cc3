import subprocess
from dataclasses import replace
from pathlib import Path

import pytest
from scipy import stats

from protocols.analysis.baselines import baseline_doubt
from protocols.analysis.searched import searched
from protocols.cohort.corrections import corrected
from protocols.cohort.plan import Correction
from protocols.cohort.pooling import as_json, pool
from protocols.cohort.progress import Gathered, gather
from protocols.cohort.results import result_of
from protocols.record.events import Status
from protocols.storage import checksums
from tests.made_up import BEST, OTHER, MadeUp
from tests.sessions import ROOT

THREE = 'conditions = ["zero-torque", "generic", "optimum"]'


def session(who, optimum, generic=None, standing=1.0, validation=THREE):
    """Zero torque costs 5, so each 0.04 is 1% net."""
    made = MadeUp(validation, participant={"id": who})
    if standing:
        made.walk("standing", standing)
    made.walk("optimization", 4.0, OTHER)
    if generic:
        made.walk("validation", generic, OTHER, "generic")
    made.validate(5.0, optimum)
    return made


def pooled(*sessions, corrections=(), **options):
    results = [
        result_of(made.record, Path(f"{number}.h5"), "day", corrections if not number else ())
        for number, made in enumerate(sessions)
    ]
    return pool(Gathered("Study", results, [], list(corrections)), **options)


def test_the_mean_its_interval_and_the_paired_contrasts_agree_with_scipy():
    optima, generics = [4.0, 4.4, 3.8, 4.1], [4.3, 4.5, 4.4]
    people = map(session, "ABCD", optima, [*generics, None])
    facts = as_json(pooled(*people))
    percents = [25 * (cost - 5) for cost in optima]
    expected = stats.ttest_1samp(percents, 0).confidence_interval()
    headline = [facts["headline"][key] for key in ("n", "percent", "low", "high")]
    assert headline == pytest.approx([4, -23.125, *expected])
    *_, contrast = facts["groups"][0]["contrasts"]
    test = stats.ttest_rel(percents[:3], [25 * (cost - 5) for cost in generics])
    assert (contrast["condition"], contrast["against"], contrast["n"]) == ("optimum", "generic", 3)
    assert [contrast[key] for key in ("low", "high", "p")] == pytest.approx(
        [*test.confidence_interval(), test.pvalue]
    )


def test_a_person_counts_once_with_their_latest_validation():
    first, other, latest = session("A", 3.0), session("B", 4.6), session(" a", 4.2)
    result = pooled(latest, first, other, other)
    assert (result.headline.n, result.headline.percent) == (2, pytest.approx(-15))
    assert [why for _, why in result.left_out] == ["A counts once, with 0.h5", "a copy of 2.h5"]


def test_one_person_has_no_interval_and_nobody_has_no_mean():
    assert as_json(pooled(session("A", 4.0)))["headline"]["low"] is None
    assert as_json(pooled(MadeUp()))["headline"]["percent"] is None


def simulated():
    made = session("C", 4.0)
    made.record.visits[0] = replace(made.record.visits[0], simulated=True)
    return made


@pytest.mark.parametrize(
    ("other", "named"),
    [
        (simulated, "real or simulated"),
        (lambda: session("C", 4.0, standing=None), "net or gross"),
        (lambda: session("C", 4, 4.5, validation='conditions = ["generic", "optimum"]'), "referen"),
    ],
)
def test_unlike_sessions_are_kept_apart(other, named):
    result = pooled(other(), session("A", 4.0), session("B", 4.2))
    assert result.headline is None
    assert [len(group.people) for group in result.groups] == [2, 1]
    assert named in result.why_apart


def test_in_gross_cost_net_and_gross_sessions_can_be_pooled():
    result = pooled(session("A", 4.0), session("B", 4.5, standing=None), gross=True)
    assert (result.headline.n, result.headline.percent) == (2, pytest.approx(-15))


def test_a_person_s_gross_interval_does_not_depend_on_their_standing_cost():
    (group,) = pooled(session("A", 4.0), session("B", 4.0, standing=None), gross=True).groups
    a, b = (person.validation.headline for person in group.people)
    assert (a.low, a.high) == pytest.approx((b.low, b.high))


def test_an_unfinished_blinded_validation_and_a_rejected_optimum_do_not_count():
    blinded = MadeUp("blinded = true\nrepeats = 4", optimizer={"budget_min": 2})
    blinded.walk("optimization", 4.0, OTHER)
    blinded.validate(5.0, 4.0)
    rejected = session("B", 4.0)
    rejected.walk("validation", 4.0, BEST, "optimum", Status.REJECTED)
    # Excluding what used up the budget must not lift the blind.
    entry = Correction(participant="P01", visit="day", condition=1, exclude=True, reason="Leak")
    result = pooled(blinded, rejected, corrections=[entry])
    assert result.headline.n == 0
    hidden, _ = result.left_out[0]
    assert (hidden.blinded, hidden.validation) == (True, None)


def test_an_excluded_condition_leaves_the_mean_and_the_record_keeps_it():
    made = session("A", 4.0)
    leak = made.walk("validation", 1.6, BEST, "optimum")
    entry = Correction(
        participant="A", visit="day", condition=leak.index + 1, exclude=True, reason="Leak"
    )
    assert pooled(made, corrections=[entry]).headline.percent == pytest.approx(-25)
    assert pooled(made).headline.percent == pytest.approx(-45)


def correction(**values):
    return Correction(participant="P01", visit="day", reason="Why", **values)


def warned(made, zero_torque):
    made.remark("warning", baseline_doubt(made.record, made.walk("zero-torque", zero_torque)))
    made.walk("optimization", 4.0, OTHER)
    return made


def test_a_doubt_of_the_standing_cost_goes_with_the_mass_that_raised_it():
    made = warned(MadeUp(participant={"mass_kg": 175, "standing_w_kg": 1.6}), 2.0)
    made.validate(2.0, 1.66)
    (right,) = pooled(made, corrections=[correction(mass_kg=70)]).groups
    assert (right.likeness.basis, right.headline.percent) == ("net", pytest.approx(-25))


def test_a_doubt_goes_with_the_condition_that_raised_it_and_with_no_other():
    made = MadeUp()
    made.walk("standing", 1.0)
    warned(made, 1.2).validate(5.0, 4.0)
    for entry, basis in [
        (correction(condition=2, exclude=True), "net"),
        (correction(condition=3, exclude=True), "gross"),
        (correction(mass_kg=71), "gross"),
    ]:
        assert pooled(made, corrections=[entry]).groups[0].likeness.basis == basis


def test_a_corrected_day_is_compared_with_the_first_at_its_corrected_standing_cost():
    made = MadeUp()
    made.walk("standing", 1.5)
    made.walk("optimization", 4.0, OTHER)
    made.resume(days=1, mass_kg=35).walk("standing", 3.2)
    made.walk("optimization", 8.2, OTHER)
    for entry, later in [
        (correction(mass_kg=70, day=2), 4.0),
        (correction(condition=3, exclude=True), 8.2),
    ]:
        costs = [cost for _, cost, _, _ in searched(corrected(made.record, [entry]))]
        assert costs == pytest.approx([4.0, later])


def test_an_excluded_condition_keeps_its_place_in_the_order():
    result = pooled(session("P01", 4.0), corrections=[correction(condition=3, exclude=True)])
    assert list(result.groups[0].people[0].result.walked) == ["zero-torque", "optimum"]


def test_released_files_are_checked_by_one_process_and_a_damaged_one_is_named(
    tmp_path, monkeypatch
):
    whole = (ROOT / "tests/release/1.0/ankle.h5").read_bytes()
    files = {"a": whole + b"a", "b": whole[:150_000], "c": whole + b"c", "d": whole + b"d"}
    for name, data in files.items():
        (tmp_path / f"{name}.h5").write_bytes(data)
    started, popen = [], subprocess.Popen
    monkeypatch.setattr(checksums, "_verdicts", {})
    monkeypatch.setattr(subprocess, "Popen", lambda *a, **k: started.append(a) or popen(*a, **k))
    gathered = gather([tmp_path])
    assert [result.path.stem for result in gathered.results] == ["a", "c", "d"]
    assert "b.h5: is truncated" in gathered.problems[0]
    assert len(started) == 2  # The damaged file is looked at again, by itself.
    assert pool(gathered).headline.n == 1
