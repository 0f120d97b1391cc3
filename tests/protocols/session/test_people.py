"""Dry runs on people of the simulated cohort, whole generations, and priors from sessions."""

import numpy as np
import pytest

from protocols import load_protocol, simulate
from protocols.analysis.searched import measured_rows
from protocols.record.schedule import is_complete, measured_s
from protocols.session.dry_run import build_rig, landscape_of, person_of
from tests.sessions import protocol_of


@pytest.mark.parametrize("preset", ["ankle", "hip", "hip-knee-ankle"])
def test_a_preset_rehearses_on_a_novice_with_little_to_gain(preset):
    protocol = load_protocol(preset)
    landscape, walker = landscape_of(protocol), build_rig(protocol).participant
    assert 0.02 <= landscape.cost(np.array(protocol.start)) - landscape.minimum <= 0.08
    assert walker.tau_s == person_of(protocol).tau_s != protocol.metabolics.tau_s
    start = dict(zip(protocol.names, protocol.start, strict=True))
    assert walker.response(start, 0) > walker.response(start, 36000) + 0.03
    assert protocol.finishes_generations


def test_a_file_that_names_no_participant_keeps_its_landscape_and_tau():
    assert landscape_of(protocol_of()).name == "ankle"
    assert build_rig(protocol_of()).participant.tau_s == 42
    chosen = protocol_of(simulation={"participant": "trained", "tau_s": 55})
    assert build_rig(chosen).participant.tau_s == 55


@pytest.mark.parametrize(
    ("strategy", "whole", "conditions"),
    [("cma", True, 16), ("cma", False, 10), ("bayes", True, 10)],
)
def test_the_generation_under_way_is_finished_on_request(strategy, whole, conditions):
    options = {"strategy": strategy, "sample_s": 30, "budget_min": 5, "whole_generations": whole}
    record = simulate(protocol_of(optimizer=options))
    assert len(measured_rows(record)) == conditions
    assert is_complete(record)


def test_guided_learns_from_every_condition_and_so_keeps_to_its_budget():
    options = {"strategy": "guided", "budget_min": 1, "whole_generations": True}
    assert measured_s(simulate(protocol_of(optimizer=options)).conditions) == pytest.approx(90)
