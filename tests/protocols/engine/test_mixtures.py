"""A device that takes one parameter at a time is live in every mixture on the way."""

from types import SimpleNamespace

import numpy as np
import pytest

from devices import Traits
from protocols.engine.gate import Gate, UnsafeError
from tests.sessions import protocol_of

CORRIDOR = """
[[constraint]]
rule = "peak_time - rise_time <= {}"
[[constraint]]
rule = "peak_time - rise_time >= {}"
"""


def gate_of(width):
    """Two timings must move together, within this width."""
    start = protocol_of().start
    gap = start[1] - start[2]
    protocol = protocol_of(CORRIDOR.format(gap + width / 2, gap - width / 2))
    sets = []
    device = SimpleNamespace(
        traits=Traits(False, False, one_at_a_time=True), apply=lambda x, _: sets.append(x)
    )
    gate = Gate(protocol, device)
    for values in gate.path_to(start):
        gate.apply(values, 0)
    del sets[:-1]
    return gate, protocol, sets, (start[0], start[1] - 0.1, start[2] - 0.1, start[3])


def test_a_ramp_is_made_finer_until_every_mixture_keeps_the_constraints():
    gate, protocol, sets, target = gate_of(width=0.03)
    for values in gate.path_to(target):
        gate.apply(values, 0)
    mixture = sets[0]
    for name, value in [pair for values in sets[1:] for pair in values.items()]:
        mixture[name] = value
        x = np.array([mixture[name] for name in protocol.names])
        assert not protocol.space.broken_constraints(x)
    assert tuple(x) == target


def test_a_change_with_no_safe_order_is_not_sent():
    gate, _, sets, target = gate_of(width=0.0002)
    with pytest.raises(UnsafeError, match="no ramp"):
        gate.path_to(target)
    with pytest.raises(UnsafeError, match="one parameter at a time"):
        gate.apply(target, 0)
    assert len(sets) == 1
