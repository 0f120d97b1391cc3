"""The torque over one stride that a parameter set stands for. For display only."""

from collections.abc import Mapping

import numpy as np

from optimizers.arrays import Vector
from protocols.file.tables import TorqueProfile

STRIDE: Vector = np.linspace(0, 1, 201)


def torque_curve(profile: TorqueProfile, values: Mapping[str, float]) -> Vector:
    """Two cubic arcs, level at onset, peak and removal; a pulse may wrap around heel strike."""
    peak, time, rise, fall = (
        values[item] if isinstance(item, str) else item
        for item in (profile.peak_torque, profile.peak_time, profile.rise_time, profile.fall_time)
    )
    from_peak = (STRIDE - time + 0.5) % 1 - 0.5
    width = np.maximum(np.where(from_peak < 0, rise, fall), 1e-9)
    s = np.clip(1 - np.abs(from_peak) / width, 0, 1)
    curve: Vector = (-peak if profile.flexion else peak) * s**2 * (3 - 2 * s)
    return curve
