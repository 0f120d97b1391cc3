"""From a protocol's text to a checked `Protocol`, naming every mistake on the way."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from devices import InputError
from devices.errors import likely, suggest
from devices.files.noise_curve import read_noise_curve
from devices.registry import CONTROLLERS, SOURCES
from devices.settings import Table
from optimizers import STRATEGIES, NoiseCurve
from optimizers.noise import DEFAULT_NOISE
from optimizers.registry import default_options
from optimizers.space import Constraint
from protocols.file import tables
from protocols.file.device_rules import controller_problems
from protocols.file.drivers import AbsentController, AbsentSource, link_settings, other_sources
from protocols.file.mistakes import Mistakes, key_in
from protocols.file.preference_checks import check_preference
from protocols.file.priors import with_prior
from protocols.file.protocol import Protocol, space_of, strategy_of
from protocols.file.ramp import gentlest_start
from protocols.file.rules import parse_rule
from protocols.file.text import keep_backslashes, parse_toml

T = TypeVar("T", bound=Table)

_REQUIRED = ["participant", "parameter", "optimizer", "controller", "metabolics"]
_LISTS = ["parameter", "constraint", "limit", "torque_profile", "phase", "source"]
_OPTIONAL = ["cost", "comfort", "safety", "simulation", "markers"]
KNOWN_KEYS = ["format", "name", *_REQUIRED, *_LISTS[1:], *_OPTIONAL]
_MOST_ROWS = 200
_UNMEASURED = {"warm-up", "rest", "preference", "preference-validation"}


def parse_protocol(
    text: str,
    source: str = "protocol",
    folder: Path = Path(),
    stored: NoiseCurve | None = None,
    needs_drivers: bool = True,
) -> Protocol:
    """`stored` is the noise curve of a session whose protocol this is: no other file is needed."""
    text, mistakes = keep_backslashes(text), Mistakes(source)
    try:
        data = parse_toml(text)
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    if isinstance(data.get("format"), int) and data["format"] > 1:
        raise InputError(f"{source}: has format = {data['format']}, which needs a newer ExoLoop.")
    _check_outline(data, mistakes)

    def one(model: type[T], key: str) -> T | None:
        absent = key in _REQUIRED and key not in data
        return None if absent else mistakes.table(model, data.get(key, {}), f"[{key}]", key)

    def many(model: type[T], key: str) -> list[T | None]:
        return [
            mistakes.table(model, row, where, key, index)
            for index, (where, row) in enumerate(_rows(data, key))
        ]

    header = mistakes.table(
        tables.Header, {k: v for k, v in data.items() if k in ("format", "name")}, "the file"
    )
    participant = one(tables.Participant, "participant")
    listed = many(tables.Parameter, "parameter")
    names = [str(row.get("name")) for _, row in _rows(data, "parameter")]
    for name in sorted({name for name in names if names.count(name) > 1} - {"None"}):
        again = names.index(name, names.index(name) + 1)
        mistakes.add(f'parameter "{name}" is defined twice.', "parameter", again, "name")
    parameters = [p for p in listed if p] if all(listed) else []
    rules = _rules(many(tables.Constraint, "constraint"), names, mistakes)
    feasible = bool(parameters) and _check_region(parameters, rules, mistakes)

    kinds = {str(row.get("kind")) for _, row in _rows(data, "phase")}
    optimizer, cost = one(tables.Optimizer, "optimizer"), one(tables.Cost, "cost")
    noise = stored or _noise(optimizer, folder, mistakes)
    if optimizer and _check_optimizer(optimizer, kinds, mistakes) and cost and feasible:
        try:
            text = with_prior(text, optimizer, names, folder)
            strategy_of(parameters, rules, optimizer, cost, noise)
        except (ValueError, TypeError) as error:
            keys = [*tables.Optimizer.model_fields, *(optimizer.model_extra or {})]
            mistakes.add(f"[optimizer]: {error}", "optimizer", *key_in(str(error), keys))
    absent = (None, None) if needs_drivers else (AbsentController, AbsentSource)
    controller = link_settings(CONTROLLERS, data, "controller", mistakes, absent[0])
    metabolics = link_settings(SOURCES, data, "metabolics", mistakes, absent[1])
    if controller and parameters and needs_drivers:
        for problem in controller_problems(controller, parameters, rules):
            key = key_in(problem, type(controller).model_fields)
            mistakes.add(f"[controller]: {problem}", "controller", *key)
    is_measured = "preference" not in kinds or not kinds <= _UNMEASURED
    if (
        metabolics
        and cost
        and is_measured
        and not metabolics.gives_readings
        and cost.signal != "rating"
    ):
        mistakes.add(
            f'[metabolics] kind "{metabolics.kind}" measures nothing; it needs [cost] '
            'signal = "rating".',
            "cost",
            "signal",
        )
    only = metabolics and metabolics.only_signal
    if only and cost and is_measured and cost.signal not in (only, "rating"):
        text = f'[metabolics] gives only {only}. Set [cost] signal = "{only}"'
        mistakes.add(f"{text}, or make it a [[source]] beside a cart.", "cost", "signal")

    safety, limits = one(tables.Safety, "safety"), many(tables.Limit, "limit")
    profiles = many(tables.TorqueProfile, "torque_profile")
    _check_profiles(profiles, names, mistakes)
    phases = _phases(data, parameters if feasible else [], rules, mistakes)
    simulation, markers = one(tables.Simulation, "simulation"), one(tables.Markers, "markers")
    comfort, sources = (
        one(tables.Comfort, "comfort"),
        other_sources(_rows(data, "source"), mistakes, absent[1]),
    )
    mistakes.raise_any()
    assert header and participant and optimizer and controller and metabolics
    assert cost and safety and simulation and markers and comfort
    return Protocol(
        text=text,
        folder=folder,
        name=header.name,
        participant=participant,
        parameters=parameters,
        rules=rules,
        optimizer=optimizer,
        noise=noise,
        controller=controller,
        metabolics=metabolics,
        cost=cost,
        safety=safety,
        limits=[limit for limit in limits if limit],
        torque_profiles=[profile for profile in profiles if profile],
        phases=phases,
        simulation=simulation,
        markers=markers,
        comfort=comfort,
        sources=sources,
    )


def _check_outline(data: dict[str, Any], mistakes: Mistakes) -> None:
    meant = set()
    for key in [key for key in data if key not in KNOWN_KEYS]:
        mistakes.unknown("the file", key, KNOWN_KEYS)
        match = likely(key, KNOWN_KEYS)
        meant.add(match)
        if match == "format":
            data.setdefault("format", 1)
    for key in _REQUIRED:
        if data.get(key, []) == [] and key not in meant:
            mistakes.add(f"lacks {'[[parameter]]' if key in _LISTS else f'[{key}]'}.", key)
    for key in _LISTS:
        rows, most = data.get(key, []), tables.MAX_PARAMETERS if key == "parameter" else _MOST_ROWS
        if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
            mistakes.add(f"each {key} needs a heading in double brackets: [[{key}]].")
            data[key] = []
        elif len(rows) > most:
            mistakes.add(f"has {len(rows)} [[{key}]] tables; the limit is {most}.")
            data[key] = []


def _rows(data: dict[str, Any], key: str) -> list[tuple[str, dict[str, Any]]]:
    return [
        (f'{key} "{row["name"]}"' if "name" in row else f"{key} {number}", row)
        for number, row in enumerate(data.get(key, []), 1)
    ]


def _rules(
    constraints: Sequence[tables.Constraint | None], names: list[str], mistakes: Mistakes
) -> dict[str, Constraint]:
    rules = {}
    for index, constraint in enumerate(constraints):
        if not (constraint and names):
            continue
        try:
            rules[constraint.rule] = parse_rule(constraint.rule, names)
        except InputError as error:
            mistakes.add(f'constraint "{constraint.rule}" {error}', "constraint", index, "rule")
    return rules


def _check_profiles(
    profiles: Sequence[tables.TorqueProfile | None], names: list[str], mistakes: Mistakes
) -> None:
    for index, profile in enumerate(profiles):
        for key, value in profile or ():
            if key != "name" and isinstance(value, str) and value not in names:
                message = f'torque_profile names "{value}", which is no parameter.'
                mistakes.add(f"{message} {suggest(value, names)}", "torque_profile", index, key)


def _check_region(
    parameters: list[tables.Parameter], rules: dict[str, Constraint], mistakes: Mistakes
) -> bool:
    try:
        space = space_of(parameters, list(rules.values()))
        gentlest_start(parameters, space)
    except ValueError as error:
        mistakes.add(str(error), "constraint")
        return False
    broken = space.broken_constraints(np.array([p.start for p in parameters]))
    for index in broken:
        message = f'the parameters\' start values break the constraint "{list(rules)[index]}".'
        mistakes.add(message, "constraint", index, "rule")
    return not broken


def _check_optimizer(optimizer: tables.Optimizer, kinds: set[str], mistakes: Mistakes) -> bool:
    name, extra = optimizer.strategy, optimizer.model_extra or {}
    own = list(tables.Optimizer.model_fields)
    needs_budget = "optimization" in kinds or "preference" not in kinds
    if (
        needs_budget
        and not any(optimizer.budget)
        and not any(key.startswith("bud") for key in extra)
    ):
        mistakes.add(
            '[optimizer] lacks the key "budget_min" (or "budget_generations").',
            "optimizer",
            "budget_min",
        )
    if name not in STRATEGIES:
        mistakes.add(
            f'[optimizer]: strategy "{name}" is not known. {suggest(name, STRATEGIES)}',
            "optimizer",
            "strategy",
        )
        return False
    options = default_options(name)
    unknown = [key for key in extra if key not in options]
    for key in unknown:
        if key == "sample_s":
            mistakes.add(f'[optimizer]: "{name}" chooses its own sample times. Remove sample_s.')
        elif key == "prior":
            mistakes.add('[optimizer]: only strategy "guided" takes a prior.', "optimizer", key)
        else:
            mistakes.unknown("[optimizer]", key, [*own, *options])
    return not unknown


def _noise(optimizer: tables.Optimizer | None, folder: Path, mistakes: Mistakes) -> NoiseCurve:
    if optimizer and optimizer.noise_curve:
        try:
            path = folder / optimizer.noise_curve.replace("\\", "/")
            return NoiseCurve(*read_noise_curve(path, optimizer.noise_time_unit))
        except ValueError as error:
            mistakes.add(f"[optimizer] noise_curve: {error}", "optimizer", "noise_curve")
    return DEFAULT_NOISE


def _phases(
    data: dict[str, Any],
    parameters: list[tables.Parameter],
    rules: dict[str, Constraint],
    mistakes: Mistakes,
) -> list[tables.Phase]:
    rows = _rows(data, "phase") or [("", {"kind": "optimization"})]
    kinds = [str(row.get("kind", "")) for _, row in rows]
    phases: list[tables.Phase] = []
    for index, ((where, row), kind) in enumerate(zip(rows, kinds, strict=True)):
        if kind not in tables.PHASES:
            mistakes.add(
                f'{where}: kind cannot be "{kind}". {suggest(kind, tables.PHASES)}',
                "phase",
                index,
                "kind",
            )
        elif phase := mistakes.table(tables.PHASES[kind], row, where, "phase", index):
            phases.append(phase)
            if isinstance(phase, tables.ValidationPhase) and parameters:
                for key in ["generic", "optimum"] if phase.optimum else ["generic"]:
                    place = "phase", index, key
                    _check_setting(getattr(phase, key), where, place, parameters, rules, mistakes)
    if set(kinds) <= set(tables.PHASES):
        if kinds.count("optimization") > 1 or kinds.count("validation") > 1:
            mistakes.add(
                'can have only one [[phase]] of kind "optimization", and one "validation".', "phase"
            )
        elif "optimization" in kinds and "validation" in kinds[: kinds.index("optimization")]:
            mistakes.add(
                "the validation phase must come after the optimization phase.",
                "phase",
                kinds.index("validation"),
                "kind",
            )
        for phase in phases:
            if isinstance(phase, tables.ValidationPhase):
                _check_origin(phase, kinds, mistakes)
        check_preference(phases, kinds, mistakes)
    return phases


def _check_origin(phase: tables.ValidationPhase, kinds: list[str], mistakes: Mistakes) -> None:
    """What is validated is either found in this session or given."""
    place = "phase", kinds.index("validation")
    if "optimization" in kinds:
        if phase.optimum:
            text = "the validation is given an optimum, but a phase optimizes too. Remove one."
            mistakes.add(text, *place, "optimum")
    elif not phase.optimum and "preference" not in kinds:
        text = 'needs a [[phase]] of kind "optimization", or else the validation needs an optimum.'
        mistakes.add(text, "phase")
    elif "generation-means" in phase.conditions:
        text = 'with no optimization phase, there are no "generation-means" to validate.'
        mistakes.add(text, *place, "conditions")


def _check_setting(
    values: dict[str, float],
    where: str,
    place: tuple[str, int, str],
    parameters: list[tables.Parameter],
    rules: dict[str, Constraint],
    mistakes: Mistakes,
) -> None:
    names, where = [p.name for p in parameters], f"{where}: {place[-1]}"
    for name in [name for name in values if name not in names]:
        mistakes.unknown(where, name, names, *place)
    for name in [name for name in names if name not in values and place[-1] == "optimum"]:
        mistakes.add(f'{where} lacks "{name}".', *place)
    x = np.array([values.get(p.name, p.start) for p in parameters])
    for p, value in zip(parameters, x, strict=True):
        if not p.min <= value <= p.max:
            mistakes.add(f'{where} puts "{p.name}" outside {p.min:g} to {p.max:g}.', *place)
    for index in space_of(parameters, list(rules.values())).broken_constraints(x):
        mistakes.add(f'{where} breaks the constraint "{list(rules)[index]}".', *place)
