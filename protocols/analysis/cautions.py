"""What in a sound protocol may still be wrong for a real participant."""

from functools import cache

from protocols.analysis.carry_over import SIMULATED_START
from protocols.file.loading import presets, protocol_text
from protocols.file.parsing import parse_protocol
from protocols.file.protocol import Protocol

_KG_PER_POUND = 0.45359237
# 110 lb is 50 kg: most adults weigh more pounds than this, and few more kilograms.
_QUERIED_KG = 110


def cautions(protocol: Protocol, earlier_kg: float | None = None) -> list[str]:
    """`earlier_kg` is the participant's mass at the session's first visit."""
    found, mass_kg = [], protocol.participant.mass_kg
    if SIMULATED_START in protocol.text:
        found.append(SIMULATED_START[2:-1])
    if any(_has_limits_of(protocol, name) for name in presets()):
        found.append(
            "The limits are those of an example. Before anyone wears the device, set each "
            "parameter's limits for your hardware and participant."
        )
    elif "(example)" in protocol.name:
        found.append(
            "The protocol is still named as an example. Once every limit suits your hardware and "
            'participant, take "(example)" out of its name.'
        )
    if mass_kg >= _QUERIED_KG or (earlier_kg and mass_kg > 2 * earlier_kg):
        found.append(
            f"Is the mass of {mass_kg:g} in pounds? It must be in kg: {mass_kg:g} lb is "
            f"{mass_kg * _KG_PER_POUND:.1f} kg."
        )
    return found


def _has_limits_of(protocol: Protocol, preset: str) -> bool:
    """Whether its peak torques may go as high as the preset's, whatever they are now called."""
    example = _example(preset)
    peaks = {profile.peak_torque for profile in example.torque_profiles}
    pairs = zip(protocol.parameters, example.parameters, strict=True)
    return len(protocol.names) == len(example.names) and all(
        ours.max == theirs.max for ours, theirs in pairs if theirs.name in peaks or not peaks
    )


@cache
def _example(preset: str) -> Protocol:
    return parse_protocol(protocol_text(preset), preset)
