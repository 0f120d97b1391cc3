"""A study of a lab's own protocol."""

from dataclasses import replace

import numpy as np
import pytest

from app.study.advice import advice, needs
from app.study.lab import Lab
from app.study.runner import Group
from devices.errors import InputError
from optimizers.study.comparison import Runs
from optimizers.study.landscapes import LANDSCAPES, ankle
from optimizers.study.metrics import Result
from optimizers.study.runs import Arm
from protocols import load_protocol, simulate
from protocols.file.loading import protocol_text
from protocols.file.parsing import parse_protocol

pytestmark = pytest.mark.usefixtures("no_figures")

ANKLE = protocol_text("ankle").replace('"novice"', '"landscape"')
HIP = """
format = 1
name = "=cmd|calc"
participant = {id = "P01", mass_kg = 70}
parameter = [
    {name = "torque", min = 0, max = 40, start = 10, resolution = 5},
    {name = "onset", min = 0.1, max = 0.6, start = 0.2},
]
constraint = [{rule = "torque + 50 * onset <= 45"}]
optimizer = {strategy = "cma", sample_s = 90, budget_min = 30}
controller = {kind = "exolink", port = "COM4"}
metabolics = {kind = "omnia", host = "127.0.0.1", port = 44444}
"""


@pytest.fixture
def file(tmp_path):
    def write(text):
        (tmp_path / "lab.toml").write_text(text, encoding="utf-8")
        return tmp_path / "lab.toml"

    return write


def group_of(**minutes):
    """Ten runs for each strategy, of which those at 600 minutes did not converge."""
    arms = [
        Runs(Arm(name), [Result(True, 1, 1, m < 600, m, m, [0.1] * 101, [], [], []) for m in times])
        for name, times in minutes.items()
    ]
    return Group(Lab.of(parse_protocol(ANKLE), False).landscape(0), arms, range(10))


def test_a_protocol_gets_an_answer_in_minutes(study, file, tmp_path):
    words = "--strategy as-cma --strategy cma --static 0.5,4 --runs 10 --jobs 1"
    assert study(words, file(ANKLE)).exit_code == 0
    text = (tmp_path / "study/tables.md").read_text(encoding="utf-8")
    runs = np.genfromtxt(tmp_path / "study/runs.csv", delimiter=",", names=True)
    ninth = np.ceil(np.sort(runs["fine_min"][:10])[8])
    assert f"With as-cma, plan for {ninth:.0f} min" in text
    assert "Excess at 72 min" in text and "Ankle landscape" in text


def test_a_preset_gets_an_answer_in_gain_won(study, tmp_path):
    study("ankle --strategy as-cma --strategy cma --runs 10 --jobs 1")
    text = (tmp_path / "study/tables.md").read_text(encoding="utf-8")
    curves = np.genfromtxt(tmp_path / "study/curves.csv", delimiter=",", names=True)
    assert f"120 min won {curves['gain_won'][curves['minute'] == 120].max():.0%}" in text
    assert "What 72 min of measured walking bring" in text and "simulated cohort" in text


def test_by_default_the_protocols_own_strategy_takes_part(study, file, tmp_path):
    result = study("--runs 1 --minutes 20 --jobs 1", file(HIP))
    assert all(name in result.output for name in ("cma 1.5 min", "as-cma", "guided", "too few"))
    assert not any("cmd" in path.read_text() for path in (tmp_path / "study").glob("*.csv"))


def test_an_edited_protocol_is_run_anew_but_not_for_a_comment(study, file):
    words = "--strategy as-cma --runs 1 --minutes 20 --jobs 1"
    study(words, file(HIP))
    assert "of which 1 are" in study(words, file(HIP + "# Checked.")).output
    assert "of which 0 are" in study(words, file(HIP.replace("<= 45", "<= 40"))).output


def test_the_minimum_is_the_least_that_the_protocol_allows(file):
    gentle = file(ANKLE.replace("max = 1.0", "max = 0.6"))
    landscape = Lab.of(load_protocol(gentle), False).landscape(0)
    assert landscape.minimum == pytest.approx(4 * ankle(np.array([0.6, 0.55, 0.2, 0.05])))
    assert landscape.minimum > 1.2 * 4 * LANDSCAPES["ankle"].minimum


def test_runs_keep_to_the_protocols_grid_and_constraint(file):
    lab, tried = Lab.of(load_protocol(file(HIP)), False), []
    spy = replace(lab.landscape(0), cost=lambda x: tried.append(x) or 3.0)
    lab.run(Arm("as-cma"), spy, 0, 0)
    torque, onset = np.transpose(tried)
    assert len(set(torque)) > 2 and not (torque % 5).any()
    assert (torque + 50 * onset).max() <= 45


def test_a_run_of_breaths_is_the_dry_run_of_that_seed(file):
    phases = 'phase = [{kind = "standing", minutes = 1}, {kind = "optimization"}]'
    protocol = load_protocol(file(HIP + phases), seed=7, budget_min=18)
    lab, record = Lab.of(protocol, True), simulate(protocol)
    landscape = replace(lab.landscape(7), run_min=18)
    trace = lab.run(Arm("cma").timed(1.5), landscape, 7, 0)

    assert trace.trials[:, 3].tolist() == [row.cost for row in record.conditions[1:]]
    assert np.mean(trace.trials[:, 3] / trace.trials[:, 2]) == pytest.approx(1, abs=0.05)
    np.testing.assert_allclose(trace.recommendations[:, 0], [0, 9, 18], atol=0.05)
    assert trace.recommendations[-1, 1] == landscape.cost(np.array(record.recommendation))


def test_the_advice_claims_only_what_the_runs_show():
    quick, alike, slow = range(10, 110, 10), range(15, 115, 10), range(310, 410, 10)
    hasty = [5] * 8 + [600] * 2
    assert "With bayes, plan for 90 min" in advice(group_of(cma=slow, bayes=quick))
    assert "quicker than the next, cma" in advice(group_of(cma=slow, bayes=quick))
    assert "do not show" in advice(group_of(cma=alike, bayes=quick))
    assert "With cma, plan for 390 min" in advice(group_of(cma=slow, bayes=hasty))
    assert "No strategy" in advice(group_of(bayes=hasty))
    assert needs(group_of(bayes=hasty), 72).rows == [["bayes", "5 min", "over 600 min", "4.1%"]]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--breaths", "needs a protocol"),
        ("ankle --landscape levy", "own landscape"),
        ("ankle --breaths --floor 0.03", "--floor"),
        ("ankle --minutes 1e9", "--minutes"),
        ("ankel", "Did you mean"),
    ],
)
def test_bad_input_is_refused(study, words, cause):
    with pytest.raises(InputError, match=cause):
        study(words)
