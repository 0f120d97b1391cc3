"""The torque over one stride that a parameter set stands for. For display only."""

from collections.abc import Sequence

import numpy as np

from optimizers.arrays import Vector
from protocols.file.protocol import Protocol
from protocols.file.tables import TorqueProfile

STRIDE: Vector = np.linspace(0, 1, 201)
_MOST_SHARE = 2.0  # A peak may wrap past heel strike, so a share can be above 1.
_CLOCK_UNITS = ("s", "ms")


def drawable_profiles(protocol: Protocol) -> list[TorqueProfile]:
    """Those timed in shares or percent of the stride. No stride time is known to place others."""
    by_clock = {p.name for p in protocol.parameters if p.unit.strip() in _CLOCK_UNITS}
    return [p for p in protocol.torque_profiles if by_clock.isdisjoint(_timings(p))]


def torque_curve(protocol: Protocol, profile: TorqueProfile, setting: Sequence[float]) -> Vector:
    """Two cubic arcs, level at onset, peak and removal; a pulse may wrap around heel strike."""
    values = dict(zip(protocol.names, setting, strict=True))
    peak, time, rise, fall = (
        (values[item] if isinstance(item, str) else item) / whole
        for item, whole in [
            (profile.peak_torque, 1),
            *((timing, _whole_stride(protocol, timing)) for timing in _timings(profile)),
        ]
    )
    from_peak = (STRIDE - time + 0.5) % 1 - 0.5
    width = np.maximum(np.where(from_peak < 0, rise, fall), 1e-9)
    s = np.clip(1 - np.abs(from_peak) / width, 0, 1)
    curve: Vector = (-peak if profile.flexion else peak) * s**2 * (3 - 2 * s)
    return curve


def _timings(profile: TorqueProfile) -> tuple[str | float, ...]:
    return profile.peak_time, profile.rise_time, profile.fall_time


def _whole_stride(protocol: Protocol, timing: str | float) -> int:
    """100 for a timing in percent, 1 for a share. Its size tells; its unit is free text."""
    maxima = {p.name: p.max for p in protocol.parameters}
    most = maxima[timing] if isinstance(timing, str) else timing
    return 100 if most >= _MOST_SHARE else 1
