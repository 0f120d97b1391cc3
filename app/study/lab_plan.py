"""A study of a lab's protocol: its plan, and what its results rest on."""

from app.study.jobs import Setting
from app.study.lab import NAME, Lab
from app.study.plan import USUAL, Plan, arm_from, at_static_times
from devices.errors import InputError
from optimizers.study.runs import Arm
from protocols.file.protocol import Protocol
from protocols.session.dry_run import landscape_of

_MODELS = "bayes", "guided"
_LONGEST_MIN = 100_000
_SHAPES = {
    "ankle": "the Ankle landscape of Martin & Collins 2026",
    "seeded": "a smooth bowl whose optimum differs from run to run",
    "cohort": "that of another person of the simulated cohort in each run",
}


def lab_plan(
    protocol: Protocol,
    strategies: list[str],
    static: str | None,
    seeds: range,
    setting: Setting,
    breaths: bool,
) -> Plan:
    """Without `strategies`, the protocol's own and those that suit a session."""
    if breaths and setting.floor:
        raise InputError(
            "--floor is for a noise curve. With --breaths, the breaths make the noise."
        )
    if (setting.minutes or 0) > _LONGEST_MIN:
        raise InputError(f"--minutes can be at most {_LONGEST_MIN} for a protocol.")
    own = Arm(protocol.optimizer.strategy, dict(protocol.optimizer.model_extra or {}))
    arms = [arm_from(text) for text in strategies] or [own, *map(Arm, (*USUAL, *_MODELS))]
    setting = Setting(setting.minutes, setting.floor, Lab.of(protocol, breaths))
    return Plan({NAME: at_static_times(arms, static)}, seeds, setting)


def assumptions(protocol: Protocol, breaths: bool) -> str:
    shape = _SHAPES[landscape_of(protocol).name]
    noise = "simulated breaths, through the engine" if breaths else "the protocol's noise curve"
    drift = " The protocol's drift is left out." if protocol.simulation.drift else ""
    return (
        f"The simulated participant's cost is {shape}, with noise from {noise}.{drift} A real "
        "participant's landscape is unknown, and may need more time."
    )
