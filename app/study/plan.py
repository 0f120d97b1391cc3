"""From the command line's words to a checked list of runs."""

import json
import math
from dataclasses import dataclass

from app.study.jobs import Job, Setting
from devices.errors import InputError, suggest
from optimizers.noise import DEFAULT_NOISE
from optimizers.registry import default_options
from optimizers.study.papers import FOUR, PAPERS, STATIC_MIN, Design
from optimizers.study.runs import Arm, build

USUAL = "as-cma", "ar-cma", "cma"


@dataclass(frozen=True)
class Plan:
    design: Design
    seeds: range
    setting: Setting

    def jobs(self) -> list[Job]:
        """Seed by seed, so that the time left can be judged from the runs so far."""
        return [
            Job(name, arm, seed, self.setting)
            for seed in self.seeds
            for name, arms in self.design.items()
            for arm in arms
        ]

    def check(self) -> None:
        """Find now what a worker would stumble over."""
        minutes, floor = self.setting.minutes, self.setting.floor
        if minutes is not None and not 0 < minutes < math.inf:
            raise InputError(f"--minutes must be a positive number, not {minutes}.")
        if not 0 <= floor < 1:
            raise InputError(f"--floor is a share, such as 0.03 for 3%, not {floor}.")
        try:
            for name, arms in self.design.items():
                landscape = self.setting.landscape(name, self.seeds[0])
                for arm in arms:
                    build(arm, landscape, landscape.noise or DEFAULT_NOISE, self.seeds[0])
        except ValueError as error:
            raise InputError(str(error)) from None

    def describe(self) -> str:
        setting, seeds = self.setting, self.seeds
        floor = f", a noise floor of {setting.floor:g}" if setting.floor else ""
        return (
            f"Simulation by ExoLoop {setting.version}, seeds {seeds[0]} to {seeds[-1]}{floor}. "
            "Brackets hold 95% bootstrap intervals of the mean, and a star marks the best static "
            "time. A run that does not converge counts with its whole length."
        )


def design(
    paper: str | None, strategies: list[str], landscapes: list[str], static: str | None
) -> Design:
    """With `paper`, the landscapes pick among that experiment's own."""
    if paper is None:
        arms = at_static_times([arm_from(text) for text in strategies or USUAL], static)
        return dict.fromkeys(landscapes or FOUR, arms)
    if paper not in PAPERS:
        raise InputError(f'There is no experiment "{paper}". {suggest(paper, PAPERS)}')
    if strategies or static is not None:
        raise InputError("--paper sets the strategies and times. Drop --strategy and --static.")
    theirs = PAPERS[paper]
    for name in landscapes:
        if name not in theirs:
            raise InputError(f'{paper} has no landscape "{name}". {suggest(name, theirs)}')
    return {name: theirs[name] for name in landscapes or theirs}


def at_static_times(arms: list[Arm], static: str | None) -> list[Arm]:
    """A strategy with a fixed time that was not given one runs at each of the `static` times."""
    times, swept = _minutes(static), False
    labelled: dict[str, Arm] = {}
    for arm in arms:
        default_s = default_options(arm.strategy).get("sample_s")
        variants = [arm]
        if default_s and "sample_s" not in arm.options:
            variants, swept = [arm.timed(minutes) for minutes in times or [default_s / 60]], True
        labelled |= {variant.label: variant for variant in variants}
    if times and not swept:
        raise InputError("--static needs a strategy whose sample time is fixed, such as cma.")
    return list(labelled.values())


def arm_from(text: str) -> Arm:
    name, _, listed = text.partition(":")
    try:
        known = default_options(name)
    except ValueError as error:
        raise InputError(str(error)) from None
    options = {}
    for pair in filter(None, listed.split(",")):
        option, equals, value = (part.strip() for part in pair.partition("="))
        if not equals:
            raise InputError(f'--strategy takes NAME:OPTION=VALUE, and "{pair}" has no "=".')
        if option not in known:
            raise InputError(f'"{name}" has no option "{option}". {suggest(option, known)}')
        try:
            options[option] = json.loads(value)
        except ValueError:
            options[option] = value
    sample_s = options.get("sample_s", 1)
    if not isinstance(sample_s, int | float) or not 1 <= sample_s < math.inf:
        raise InputError(f"sample_s must be a number of seconds, 1 or more, not {sample_s!r}.")
    return Arm(name, options)


def _minutes(static: str | None) -> list[float]:
    if static is None:
        return []
    if static == "paper":
        return list(STATIC_MIN)
    try:
        times = sorted(float(word) for word in static.split(","))
    except ValueError:
        times = [math.nan]
    if not all(1 / 60 <= minutes < math.inf for minutes in times):
        raise InputError(f'--static takes minutes, such as 1,2.5,4, or "paper"; not "{static}".')
    return times
