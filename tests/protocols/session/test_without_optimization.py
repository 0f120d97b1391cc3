import pytest

from protocols import InputError, read_session, simulate
from protocols.analysis.summary import summary
from protocols.session.launch import CompleteError, resume_session
from protocols.session.verify import first_disagreement
from tests.sessions import phases, protocol_of

BEST = "optimum = { peak_torque = 0.8, peak_time = 0.5, rise_time = 0.2, fall_time = 0.1 }"
VALIDATION = 'kind = "validation"; minutes = 1; conditions = ["generic", "optimum"]'


def test_a_training_session_walks_its_phases_and_is_complete():
    record = simulate(protocol_of(phases('kind = "warm-up"; minutes = 1')))
    assert [row.label for row in record.conditions] == ["warm-up"]
    assert summary(record)["complete"]


def test_a_complete_session_without_an_optimization_is_offered_no_larger_budget(tmp_path):
    simulate(protocol_of(phases('kind = "warm-up"; minutes = 1')), tmp_path / "s.h5")
    with pytest.raises(CompleteError, match=r"is complete\.$"):
        resume_session(tmp_path / "s.h5")


def test_a_later_day_validates_the_optimum_that_it_is_given(tmp_path):
    simulate(protocol_of(phases(f"{VALIDATION}; {BEST}")), tmp_path / "later.h5")
    record = read_session(tmp_path / "later.h5")
    start, best = record.protocol.start, (0.8, 0.5, 0.2, 0.1)
    assert [row.parameters for row in record.conditions] == [start, best, best, start]
    facts = summary(record)
    assert facts["complete"]
    assert tuple(facts["recommendation"].values()) == best
    assert facts["validation"]["headline"]["repeats"] == 2
    assert first_disagreement(record) is None


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ([VALIDATION], 'needs a .*"optimization"'),
        ([f"{VALIDATION}; optimum = {{ peak_torque = 0.8 }}"], 'lacks "peak_time"'),
        ([f"{VALIDATION}; {BEST.replace('0.8', '1.8')}"], "optimum puts .* outside"),
        ([f"{VALIDATION}; {BEST.replace('0.1 ', '0.2 ')}"], "optimum breaks"),
        (['kind = "optimization"', f"{VALIDATION}; {BEST}"], "Remove one"),
        ([f"{VALIDATION.replace('generic', 'generation-means')}; {BEST}"], "generation-means"),
    ],
)
def test_an_optimum_is_either_found_or_given_whole_and_within_limits(tables, named):
    with pytest.raises(InputError, match=named):
        protocol_of(phases(*tables))
